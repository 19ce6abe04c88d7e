"""Reading and writing: JSON, spreadsheets, GTFS feeds and exported tables."""
