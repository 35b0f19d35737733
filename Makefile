PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP) -c constraints.txt

.PHONY: demo test lint bench clients table table-tune table-runs table-again

demo: .venv/train.done
	$(BIN)/slice-env demo

# The workers already fill the cores, and torch's own threads would only wait for each other.
test: .venv/dev.done
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/dev.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench.done
	$(BIN)/slice-env bench

# The suite's table: see CONTRIBUTING.md. BenchMARL's environment has all the other learners too.
# FOLDERS holds options of the command, such as --runs DIR, and ONLY filters, such as --method sb3.
BOARD := OMP_NUM_THREADS=1 .venvs/benchmarl/bin/python -m leaderboard $(FOLDERS)

table: .venv/train.done
	$(BIN)/python -m leaderboard table

table-tune: .venvs/benchmarl.done
	$(BOARD) tune $(ONLY)

table-runs: .venvs/benchmarl.done
	$(BOARD) train $(ONLY)

# It trains every run anew, with the candidates that were chosen, and leaves the committed records alone.
AGAIN := runs/again
table-again: .venvs/benchmarl.done
	$(BOARD) --records $(AGAIN)/records --runs $(AGAIN)/runs train $(ONLY)
	$(BOARD) --records $(AGAIN)/records table --page $(AGAIN)/results.md --figure $(AGAIN)/results.png

# torch goes in first and by itself, so that no other package picks a build of it.
.venv/train.done: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) torch==2.13.0
	$(INSTALL) -e '.[train]'
	touch $@

.venv/%.done: .venv/train.done
	$(INSTALL) -e '.[$*]'
	touch $@

# Other libraries' pins conflict with ours and with each other's, so each gets an environment in
# .venvs. It holds what tests/clients/requirements pins for it, and sees the rest in .venvs/base.
CLIENTS := oldest maskable minari tianshou skrl benchmarl video
.SECONDARY: $(CLIENTS:%=.venvs/%.done)

clients:
	$(MAKE) --jobs 2 --keep-going $(CLIENTS:%=client-%)

client-%: .venvs/%.done
	OMP_NUM_THREADS=1 .venvs/$*/bin/python -m pytest -q -rP tests/clients/test_$*.py $(ALSO)

# Another Numba must not share the kernel cache. The test that is deselected needs cvxpy.
client-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/.venvs/oldest/numba-cache
client-oldest: ALSO := -ra -m 'not pettingzoo_registry' tests/envs tests/bridges/test_sb3.py \
	tests/cli tests/eval/test_recording.py tests/eval/test_scoring.py tests/files \
	tests/render/test_games.py tests/scenario tests/stored \
	--deselect tests/cli/test_commands.py::test_the_benchmark_and_its_reference_solve_the_same_problem

.venvs/base.done: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear .venvs/base
	.venvs/base/bin/python $(PIP) --no-compile -c constraints.txt torch==2.13.0
	.venvs/base/bin/python $(PIP) --no-compile -c constraints.txt -e '.[train]' hypothesis pytest
	touch $@

SITE := import sysconfig; print(sysconfig.get_path("purelib"))
.venvs/%.done: tests/clients/requirements/%.txt .venvs/base.done
	$(PYTHON) -m venv --clear --without-pip .venvs/$*
	echo "import site; site.addsitedir('$$(.venvs/base/bin/python -c '$(SITE)')')" \
		>"$$(.venvs/$*/bin/python -c '$(SITE)')/base.pth"
	.venvs/$*/bin/python $(PIP) --no-compile --no-deps -r $<
	$(if $(filter benchmarl,$*),,.venvs/$*/bin/python -m pip check)
	touch $@
