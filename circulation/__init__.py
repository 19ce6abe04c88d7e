"""Instances, plans, incidents, the rules and their checker, and the file formats."""
