"""What is left to plan after an incident, and the way from its rosters back to a plan."""
