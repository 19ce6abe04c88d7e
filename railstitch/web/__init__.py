"""What pages share: the server, its guard, and the templates and charts."""
