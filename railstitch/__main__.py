"""`python -m railstitch` is the `railstitch` command."""

from orchestrator.cli.main import main

main()
