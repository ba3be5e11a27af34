PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed
COMPILED := .venv/.compiled
# pystmomo is under the GPL, so it is kept off the service's path.
RIVAL := .venv/rival
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

.PHONY: run test install lint validation bench soak openapi freeze lock

run: install
	$(BIN)/viager serve --port $(PORT)

test: install
	$(BIN)/pytest -n 2 --dist loadfile $(PYTEST_ARGS)

install: $(COMPILED)

$(INSTALLED): requirements-dev.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Viager needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps -r requirements-dev.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-build-isolation --no-deps -e .
	@touch $@

# Numba's cache notices a change to a kernel's own file, but not to the functions that it inlines from others.
$(COMPILED): $(INSTALLED) $(shell grep -rl --include='*.py' '^@inline' service)
	find service -name '*.nb[ci]' -delete
	$(BIN)/viager warm-up
	@touch $@

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

validation: install
	$(BIN)/python -m tests.validation

bench: install
	@test -n "$$VIAGER_REFERENCE_DATA" || { echo "Set VIAGER_REFERENCE_DATA to the folder of reference files." >&2; exit 1; }
	test -d $(RIVAL)/pystmomo || $(BIN)/pip install --quiet --no-deps --target $(RIVAL) pystmomo==0.1.1
	PYTHONPATH=$(CURDIR)/$(RIVAL) $(BIN)/python -m benchmarks $(BENCHMARKS)

soak: install
	$(BIN)/python -m benchmarks.soak

openapi: install
	$(BIN)/python -m tests.release openapi

freeze: install
	$(BIN)/python -m tests.release freeze $(if $(UNRELEASED),--unreleased)

lock:
	$(LOCK) --extra dev --output-file requirements-dev.txt
	$(LOCK) --constraints requirements-dev.txt --output-file requirements.txt
