PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: install demo desk test quick lint

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "railstitch needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(PIP) -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(PIP) -e '.[dev]'
	touch $@

demo: install
	mkdir -p out
	$(BIN)/railstitch plan examples/day.json -o out/plan.json --time-limit 20
	$(BIN)/railstitch report examples/day.json out/plan.json -o out/report.html

desk: install
	$(BIN)/railstitch serve examples/day.json examples/day-plan.json --state out/desk --now 07:10 --open

test: .venv/installed-dev
	@# The tests start many processes, which would each compile the source where bytecode is not kept.
	$(BIN)/python -m compileall -q circulation solvers subproblems orchestrator railstitch tests
	$(BIN)/python -m pytest -n 2 --dist worksteal

quick: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
