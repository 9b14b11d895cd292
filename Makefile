PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test studies bench

run: .venv/installed .venv/kernels
	$(BIN)/mse run chinook-hri --out runs/chinook-hri --overwrite
	$(BIN)/mse run lake-erie --iterations 20 --out runs/lake-erie-short --overwrite
	@printf '\nOpen these in a browser:\n  %s\n  %s\n' runs/chinook-hri/report.html runs/lake-erie-short/report.html

test: .venv/installed-dev .venv/kernels
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -n 2

studies: .venv/installed .venv/kernels
	$(BIN)/python analysis/chinook_hri.py
	$(BIN)/python analysis/lake_erie.py

bench: .venv/installed-dev .venv/kernels
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed

# numba does not notice when a kernel that another file calls has changed.
.venv/kernels: $(shell grep -rl --include='*.py' 'kernel' mse) | $(BIN)/python
	find mse -name '*.nb[ic]' -delete
	touch $@
