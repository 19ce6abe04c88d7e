"""Grids of searches and paired trials, their records, and QUBOs that travel."""
