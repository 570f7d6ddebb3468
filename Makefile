# Every target sets up what it needs in $(VENV). Choose the interpreter with PYTHON=python3.13.
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
NEWEST := $(VENV)/newest

NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$name -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$name && exit; done; echo python3)

INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/python -m pytest -n auto --dist worksteal
LOWEST_PINS := import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	needs = project["dependencies"] + project["optional-dependencies"]["cluster"]; \
	print("\n".join(needs).replace(">=", "=="))
# The tests start thousands of processes, and each would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE
# The other files in benchmarks/ are modules that the scripts import.
BENCHMARKS ?= $(shell grep -l '^if __name__ == "__main__"' benchmarks/*.py)

.PHONY: help demo test test-slow test-all test-lowest test-newest lint bench

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.run ## Run 20 devices as processes over MQTT
	$(BIN)/airslot run demo

test: $(VENV)/.dev ## Run the tests, except the slow ones
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev ## Run only the slow tests
	$(PYTEST) -m slow $(ARGS)

test-all: $(VENV)/.dev ## Run every test
	$(PYTEST) $(ARGS)

test-lowest: $(LOWEST)/.run ## Run, sweep and report on the lowest versions that we declare
	$(LOWEST)/bin/python -P tests/main_job.py

test-newest: ## Run, sweep and report, and try TLS, on the interpreter in NEWEST_PYTHON
	$(or $(NEWEST_PYTHON),$(error Name the interpreter: make $@ NEWEST_PYTHON=python3.15)) \
		-m venv --clear $(NEWEST)
	@$(NEWEST)/bin/python -m pip install --quiet --no-compile --disable-pip-version-check \
		-c constraints.txt -e '.[cluster]' psutil pytest pytest-asyncio pytest-xdist
	$(NEWEST)/bin/python -P tests/main_job.py
	$(NEWEST)/bin/python -m pytest -q -p no:cacheprovider tests/engines/mqtt/test_secure.py

lint: $(VENV)/.dev ## Check style, types and the import rules
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev ## Run every benchmark, one after another
	@failed=; for script in $(BENCHMARKS); do \
		echo "== $$script"; $(BIN)/python $$script || failed="$$failed $$script"; \
	done; [ -z "$$failed" ] || { echo "Failed:$$failed" >&2; exit 1; }

$(BIN)/pip:
	@$(PYTHON) -c '$(NEW_ENOUGH)' 2>/dev/null || { \
		echo "airslot needs Python 3.11 or newer, but $(PYTHON) is" \
			"$$($(PYTHON) -c 'import platform; print(platform.python_version())' 2>/dev/null \
			|| echo missing). Install one, or name it: make PYTHON=/path/to/python3.11" >&2; \
		exit 1; }
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || { \
		echo "$(PYTHON) lacks the venv module or its pip." \
			"On Debian and Ubuntu: sudo apt install python3-venv" >&2; \
		exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing airslot into $(VENV). The first time takes a minute or two."
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing airslot and its test tools into $(VENV). The first time takes a few minutes."
	@$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.run

$(LOWEST)/.run: pyproject.toml | $(BIN)/pip
	@echo "Installing the lowest versions that pyproject.toml allows into $(LOWEST)."
	@$(BIN)/python -m venv --clear --without-pip $(LOWEST)
	@$(BIN)/python -c '$(LOWEST_PINS)' > $(LOWEST)/pins.txt
	@$(BIN)/python -m pip --python $(LOWEST)/bin/python install --quiet --no-compile \
		--disable-pip-version-check -c $(LOWEST)/pins.txt -e '.[cluster]'
	@touch $@
