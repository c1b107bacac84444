PYTHON ?= python3
JOBS ?= 3
BIN := $(CURDIR)/.venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
# pip compiles no bytecode, as most modules are never imported. So the first process must keep it for the others.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run quick test test-full test-system lint docs bench kills tables notebook clean

run: .venv/base
	$(BIN)/airysweep run blockers --out results/blockers.zarr

# Three processes, as some tests mostly wait. A file's tests share fixtures, so they stay in one process.
quick: TIER := not (slow or full or slurm or namespaces or browser)
test: TIER := not (full or slurm or namespaces or browser)
test-full: TIER := full
test-full: JOBS := 2
test-system: TIER := slurm or namespaces or browser
quick test test-full test-system: .venv/dev
	$(BIN)/pytest -m '$(TIER)' --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder

# mypy needs the installed layout, in which scenes, store and pipeline lie inside airysweep.
lint: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	rm -rf build
	$(INSTALL) --no-deps --target build/installed .
	cd build/installed && $(BIN)/mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p airysweep

# Any warning, such as a broken link, fails the build. The site is in build/site.
docs: .venv/dev
	rm -rf docs/api build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --builder html docs build/site

bench: .venv/dev
	$(BIN)/python benchmarks/run.py $(if $(ONLY),--only $(ONLY)) $(if $(DATA),--data $(DATA))

kills: .venv/dev
	$(BIN)/python benchmarks/kills.py

tables: .venv/dev
	cd benchmarks && $(BIN)/python -m tables

notebook: .venv/dev
	$(BIN)/python docs/run_notebook.py

# Results and the environment stay.
clean:
	rm -rf build .mypy_cache .pytest_cache .ruff_cache
	find . -name .venv -prune -o -name __pycache__ -prune -exec rm -rf {} +

.venv/base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	touch .venv/base $@
