"""The LP relaxation: bounds, and reduced costs that steer the search."""
