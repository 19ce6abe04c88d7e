"""The control desk: a plan in force, proposals to change it, and a page and an API for both."""
