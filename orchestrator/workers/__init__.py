"""Running jobs: in threads of this process, or through Ray."""
