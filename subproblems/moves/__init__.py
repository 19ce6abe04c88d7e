"""Listing the moves on a solution, and pricing them."""
