"""Choosing what may change, and cutting it out as a problem of its own."""
