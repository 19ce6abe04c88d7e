"""The day after incidents: its timetable, what is left to plan, and what to tell the staff."""
