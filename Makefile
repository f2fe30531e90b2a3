PYTHON ?= python3
BIN := .venv/bin
CHOSEN := -m "not slow"

.PHONY: run test test-all check lint compiled browser lowest

# Numba compiles the flow once; here, rather than in the first plan or in every test process.
WARM_UP := -c "from dnr_core.powerflow.kernel import warm_up; warm_up()"

run: .venv/ready-to-run
	@echo "Preparing the power flow; the first time takes about half a minute."
	@$(BIN)/python $(WARM_UP)
	$(BIN)/python app.py $(ARGS)

test: browser check

# With the long journeys too, which would take CI past its quarter of an hour.
test-all: CHOSEN :=
test-all: browser check

# Compiled first, since the tests start many processes.
check: .venv/ready-to-test
	$(MAKE) --no-print-directory --jobs 2 lint compiled
	$(BIN)/pytest $(CHOSEN) -n auto --maxprocesses 4 --dist worksteal --durations 15

lint: .venv/ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

compiled: .venv/ready-to-test
	$(BIN)/python -m compileall -q dnr_core layouts
	$(BIN)/python $(WARM_UP)

# The quick tests, on the oldest versions that pyproject.toml allows. ARGS may name others.
QUICK := --ignore tests/browser --ignore tests/optimize/topology --ignore tests/optimize/test_agreement.py
lowest: .venv/lowest/ready
	.venv/lowest/bin/python $(WARM_UP)
	.venv/lowest/bin/pytest $(QUICK) $(ARGS)

.venv/lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv/lowest
	grep -oE '"[A-Za-z][^"]*>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $@.txt
	.venv/lowest/bin/python -m pip install --quiet --requirement $@.txt --editable ".[dev]"
	touch $@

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
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	touch $@ .venv/ready-to-run
