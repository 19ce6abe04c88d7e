"""Reading and writing: our own files, GTFS feeds and live updates."""
