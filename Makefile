# Each target sets up what it needs in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN = .venv/bin
# pip does this for a wheel. Where Python may not write bytecode by itself, it saves half a second in every process.
COMPILE = $(BIN)/python -m compileall -q mskernel blocks

.PHONY: demo test lint bench survey docs

demo: .venv/runtime
	$(BIN)/mskernel run testbenches/ldo.py

test: .venv/dev
	$(BIN)/python -c "import mskernel; mskernel.Simulation().run(until=0)"
	$(BIN)/pytest -n auto

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev
	$(BIN)/python testbenches/benchmarks/run.py
	$(BIN)/python testbenches/benchmarks/kernel.py
	$(BIN)/python testbenches/benchmarks/events.py
	$(BIN)/python testbenches/benchmarks/growth.py
	$(BIN)/python testbenches/benchmarks/sigma_delta.py
	$(BIN)/python testbenches/benchmarks/veriloga.py
	$(BIN)/python testbenches/benchmarks/scaling.py

survey: .venv/dev
	$(BIN)/python tests/survey.py

docs: .venv/docs
	$(BIN)/python docs/generate.py
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(COMPILE)
	touch $@

.venv/docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	$(COMPILE)
	touch $@ .venv/runtime

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	$(COMPILE)
	touch $@ .venv/docs .venv/runtime
