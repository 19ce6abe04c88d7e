"""Whole solutions: branch and bound, and rounding the LP."""
