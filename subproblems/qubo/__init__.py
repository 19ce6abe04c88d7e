"""Encoding a subproblem as a QUBO, and decoding its samples."""
