PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint install

demo: .venv/installed
	$(BIN)/motorcade run paper --report

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile

# mypy finds a package by its folder's name, so it reads the root through a link.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	links=$$(mktemp -d) && ln -s "$$PWD" "$$links/motorcade" && cd "$$links" && \
	"$$OLDPWD/$(BIN)/mypy" --config-file motorcade/pyproject.toml \
	    --cache-dir motorcade/.mypy_cache --exclude '/(tests|benchmarks|examples|docs|build|runs)/' \
	    -p motorcade; status=$$?; rm -r "$$links"; exit $$status

install: .venv/installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Motorcade needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ .venv/installed
