"""Carving neighbourhoods, encoding them as QUBOs, decoding samples and stitching."""
