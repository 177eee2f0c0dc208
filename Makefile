PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test bench notebooks wheel-check

demo: $(VENV)/installed
	$(BIN)/plantalloc compare plants-12 dispatch-13 --methods delimiter,penalty,memetic \
		--trials 5 --jobs 2 --plot build/demo/convergence.png
	$(BIN)/plantalloc solve dispatch-13 --plot build/demo/allocation.png

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@ $(VENV)/installed
