PYTHON ?= python3
BIN := .venv/bin
STUDIES ?= chinook_hri chinook_tag_variation chinook_sensitivity chinook_methods \
	chinook_management lake_erie lake_erie_robustness spa_haddock red_lakes survey_index \
	dic_structure data_limited snapper_simulation snapper_sna1

# Without bytecode, every worker that a test starts would parse all its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test types tests baseline bounds studies docs bench fuzz

run: .venv/installed
	$(BIN)/mse run chinook-hri --out runs/chinook-hri --overwrite
	$(BIN)/mse run lake-erie --iterations 20 --out runs/lake-erie-short --overwrite
	@printf '\nOpen these in a browser:\n  %s\n  %s\n' runs/chinook-hri/report.html runs/lake-erie-short/report.html

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(MAKE) --no-print-directory --jobs 2 types tests

types:
	$(BIN)/mypy

# Whole files go to one worker each, in the order that tests/conftest.py gives, so that the two
# seldom compile the same kernels.
tests:
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# Only for results that are meant to change.
baseline: .venv/installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.baseline.digest

# Kernels compiled with the checks go to a cache of their own.
bounds: .venv/installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$$(mktemp -d) $(MAKE) --no-print-directory tests

studies: .venv/installed-dev
	set -e; for study in $(STUDIES); do $(BIN)/python -m analysis.$$study; done

docs: .venv/installed
	$(BIN)/python docs/write_reference.py

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

fuzz: .venv/installed-dev
	$(BIN)/python -m fuzz $(FUZZ)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[dev]" \
		|| $(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
