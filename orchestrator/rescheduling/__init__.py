"""Mending a plan after an incident."""
