PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test check browser

run: .venv/ready-to-run
	$(BIN)/python app.py $(ARGS)

test: browser check

# Compiled first, since the tests start many processes.
check: .venv/ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q dnr_core layouts
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# An installed Chromium or Chrome will do; otherwise Playwright fetches its own.
browser: .venv/ready-to-test
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| [ -n "$$DNR_TEST_BROWSER" ] || $(BIN)/playwright install --with-deps chromium

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/ready-to-run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[all]"
	touch $@

.venv/ready-to-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/ready-to-run
