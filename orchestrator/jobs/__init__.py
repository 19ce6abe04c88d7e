"""The kinds of job: those of the master, on the whole problem, and the neighbourhoods."""
