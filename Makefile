PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed
TOOLS := .venv/.tools
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile
BUILDER := editables hatchling pathspec pluggy trove-classifiers
LARGE_LIBRARIES := alembic.command, fastapi, matplotlib.figure, scipy.interpolate, scipy.optimize, sqlalchemy.orm, uvicorn
# pystmomo is under the GPL, so it is kept off the service's path.
RIVAL := .venv/rival
LOCK := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
# Bytecode is written as modules are first used. Without it, every process would compile the libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test install tools libraries kernels lint types windows-types validation bench soak openapi freeze lock

run: $(INSTALLED)
	@echo "[3/3] Starting on http://localhost:$(PORT)"
	$(BIN)/viager serve --port $(PORT)

test: install tools
	$(BIN)/pytest -n 2 --dist loadfile $(PYTEST_ARGS)

install: $(INSTALLED)
	$(BIN)/viager warm-up

tools: $(TOOLS)

# Compiling is the longest step, so what it needs is installed first and the rest meanwhile.
$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Viager needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "[1/3] Installing NumPy, Numba and pandas in .venv"
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP) --constraint requirements.txt numba pandas
	@echo "[2/3] Installing the other libraries, and compiling"
	@$(MAKE) --no-print-directory --jobs 2 libraries kernels
	@touch $@

# The last line compiles the bytecode of the large libraries, but only of the parts that are used: pip would do it all.
libraries:
	@$(PIP) --no-deps --constraint requirements-dev.txt --requirement requirements.txt $(BUILDER)
	@$(PIP) --no-deps --no-build-isolation --editable .
	@echo "  the libraries are installed"
	@$(BIN)/python -c 'import $(LARGE_LIBRARIES)'

kernels:
	@$(BIN)/python -m service.actuarial.warm_up

$(TOOLS): requirements-dev.txt | $(INSTALLED)
	@echo "Installing the tools for tests and linting"
	@$(PIP) --no-deps --requirement requirements-dev.txt
	@touch $@

lint: tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	@$(MAKE) --no-print-directory --jobs 2 types windows-types
	$(BIN)/lint-imports

types: tools
	$(BIN)/mypy

windows-types: tools
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

validation: install tools
	$(BIN)/python -m tests.validation

bench: install tools
	@test -n "$$VIAGER_REFERENCE_DATA" || { echo "Set VIAGER_REFERENCE_DATA to the folder of reference files." >&2; exit 1; }
	test -d $(RIVAL)/pystmomo || $(BIN)/pip install --quiet --no-deps --target $(RIVAL) pystmomo==0.1.1
	PYTHONPATH=$(CURDIR)/$(RIVAL) $(BIN)/python -m benchmarks $(BENCHMARKS)

soak: install tools
	$(BIN)/python -m benchmarks.soak

openapi: install tools
	$(BIN)/python -m tests.release openapi

freeze: install tools
	$(BIN)/python -m tests.release freeze $(if $(UNRELEASED),--unreleased)

lock:
	$(LOCK) --extra dev --output-file requirements-dev.txt
	$(LOCK) --constraints requirements-dev.txt --output-file requirements.txt
