# Each target sets up what it needs: .venv with the locked dependencies, and the ngspice library.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable

.PHONY: demo test test-all device benchmark generated ngspice browser

demo: .venv/.installed ngspice
	$(BIN)/fitkit demo -o reports/demo

# Compiling only the modules that the tests import saves half a minute.
test: export PYTHONDONTWRITEBYTECODE :=
test: export PIP_COMPILE := false
test:
	$(MAKE) --no-print-directory -j2 .venv/.installed-dev browser
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(BIN)/pytest -q -n logical --maxprocesses 4 --dist worksteal

test-all: test .venv/.installed-device .venv/.installed-verilog
	$(BIN)/pytest -q -m slow -n logical --maxprocesses 4 --dist worksteal

device: .venv/.installed-device ngspice
	$(BIN)/python -m fitkit.device_simulation -o reports/device

benchmark: .venv/.installed-benchmark ngspice
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.speed

# netlists/ and the schematics in docs/img/, from the built-in circuits
generated: .venv/.installed
	$(BIN)/python tools/generate.py

ngspice: .venv/pyvenv.cfg
	@sh tools/system-packages.sh ngspice

browser: ngspice
	@sh tools/system-packages.sh browser

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fitkit needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: pyproject.toml requirements.lock | .venv/pyvenv.cfg
	$(INSTALL) .
	@touch $@

.venv/.installed-%: pyproject.toml requirements.lock | .venv/pyvenv.cfg
	$(INSTALL) '.[$*]'
	@touch $@ .venv/.installed
