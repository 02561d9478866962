PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin

.PHONY: setup run test docs bench

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; v = sys.version_info[:2]; sys.exit(0 if (3, 11) <= v <= (3, 13) else "The benchmark needs Python 3.11 to 3.13, not %d.%d. Try: make PYTHON=python3.13" % v)'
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
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile --no-loadscope-reorder

docs: .venv/docs-installed
	rm -rf site docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir docs/generated/.doctrees . site
	@echo "The site is in site/. Open site/index.html."

.venv/docs-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[docs]"
	touch $@

bench: setup
	$(BIN)/python -m benchmarks.run
