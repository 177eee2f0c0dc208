PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Real fleets for the benchmarks, each as FILE:TOTAL.
FLEETS ?=

.PHONY: demo test bench notebooks install-check

demo: $(VENV)/installed
	@mkdir -p build/demo
	$(BIN)/plantalloc compare plants-12 dispatch-13 --methods delimiter,penalty,memetic \
		--trials 5 --plot build/demo/convergence.png
	$(BIN)/plantalloc solve dispatch-13 --plot build/demo/allocation.png

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/loops.py
	$(BIN)/python benchmarks/proofs.py $(FLEETS)
	$(BIN)/python benchmarks/search.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/loading.py $(firstword $(subst :, ,$(lastword $(FLEETS))))

notebooks: $(VENV)/installed-dev
	$(BIN)/jupyter execute --inplace --NbClientApp.log_level=WARN notebooks/*.ipynb

install-check: $(VENV)/installed-dev
	PYTHON=$(abspath $(BIN)/python) .ci/install-check $(FROM)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

$(VENV)/installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	@touch $@ $(VENV)/installed
