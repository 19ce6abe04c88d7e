"""GTFS feeds: a day of one as an instance, and a plan written back as blocks."""
