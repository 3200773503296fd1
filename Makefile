# make         install into .venv and run the study in config.yaml
# make test    run the tests
# make lint    check formatting, types and the workflow
#
# ARGS goes to `sedq run` or to pytest, as in: make ARGS="paper --cores 1"

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run install test lint

run: install
	$(BIN)/sedq run $(ARGS)

install: .venv/installed

test: install
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile $(ARGS)

lint: .venv/linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow/rules
	@# Its advice to give each rule a conda environment is passed over: a job must run in the Python
	@# that planned it. Any other advice fails, and so does a workflow that cannot be read.
	$(BIN)/snakemake --lint 2>&1 | awk '/^Lints for|^Congratulations/ { read = 1 } \
		/^ +\* / && !/Specify a conda environment/ { print; bad = 1 } END { exit bad || !read }'

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"This needs Python 3.11 or newer: name one, as in `make PYTHON=python3.12`.")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable ".[test]"
	touch $@

.venv/linters: .venv/installed
	$(PIP) --editable ".[lint]"
	touch $@
