PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench

demo: .venv/train.done
	$(BIN)/slice-env demo

test: .venv/dev.done
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench.done
	$(BIN)/slice-env bench

# torch goes in first and by itself, so that no other package picks a build of it.
.venv/train.done: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) torch==2.13.0
	$(INSTALL) -e '.[train]'
	touch $@

.venv/%.done: .venv/train.done
	$(INSTALL) -e '.[$*]'
	touch $@
