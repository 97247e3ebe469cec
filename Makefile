PYTHON ?= python3
EXAMPLE := blocks
VENV := .venv

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo docs test test-slow test-cluster lint
.NOTPARALLEL:

demo: $(VENV)/.installed
	rm -rf "out/demo/$(EXAMPLE)"
	$(BIN)/vpp example "$(EXAMPLE)" "out/demo/$(EXAMPLE)"
	$(BIN)/vpp bid "out/demo/$(EXAMPLE)/case.toml" --out "out/demo/$(EXAMPLE)/plan"

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 -m slow

test-cluster: $(VENV)/.installed-dev
	tools/with_slurm.sh $(BIN)/pytest -n 2 --cluster

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# pip is the last thing that venv writes, so an environment left half made is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name it like this: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/.installed-docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[docs]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) ".[dev]"
	touch $@ $(VENV)/.installed
