"""What is left to plan after an incident, and the way from its solutions back to a plan."""
