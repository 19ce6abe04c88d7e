"""The LP relaxation: bounds, and reduced costs that guide the search."""
