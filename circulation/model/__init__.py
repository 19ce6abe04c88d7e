"""What a user gives and gets: instances, plans and incidents."""
