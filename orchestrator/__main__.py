"""`python -m orchestrator` is the `railstitch` command."""

import runpy

runpy.run_module("railstitch", run_name="__main__")
