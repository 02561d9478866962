PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: setup run test bench

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[paper,dask,dev]"
	touch $@

run: setup
	$(BIN)/snakemake --cores $(CORES) --config budget=quick
	@echo "The results are in results/quick/. Open results/quick/report.html."

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile

bench: setup
	$(BIN)/python -m benchmarks.run
