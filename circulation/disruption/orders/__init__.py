"""What to tell the staff: the difference between two plans, in words for the radio."""
