PYTHON ?= python3
BIN := .venv/bin
# Python compiles what it imports, which is a small part of what is installed.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt
# Compiled now, and not within the first search's minutes.
FIRST_IMPORTS := import evojax_eeg.commands.verbs, evojax_eeg.report.page as page, orbax.checkpoint, sklearn.tree; page.warm_up()
# Otherwise each process that the tests start would compile JAX and SciPy again.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := $(BIN)/python -m pytest --numprocesses=2 --dist=worksteal
QUICK := tests/analysis tests/config tests/data tests/evolution tests/learners tests/report tests/test_command_line.py

.PHONY: install demo test quick lint pytest

install: .venv/installed

demo: .venv/installed
	$(BIN)/python -m evojax_eeg.main --config=configs/hpo_wst.py

# Side by side, since mypy would leave a core idle.
test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs=2 lint pytest

pytest: .venv/installed-dev
	$(PYTEST)

quick: .venv/installed-dev
	$(BIN)/ruff check .
	$(PYTEST) $(QUICK)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	$(BIN)/python -c "$(FIRST_IMPORTS)"
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	touch $@
