"""`python -m railstitch` is the `railstitch` command."""

from railstitch.cli.main import main

main()
