# Each target sets up the environment that it needs. Only a POSIX shell and Python are assumed.
PYTHON ?= python3
LAB_FOLDER ?= notebooks
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
PYTEST := pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: book chapter pdf test test-lowest test-newest rerun pages families bench lab lock clean

book: $(READY)  ## Run every chapter and render _build/html
	$(BIN)/python -m tightness.monograph.book

chapter: $(READY)  ## Run and render one page: make chapter C=book/pairwise/union.md
	@test -n "$(C)" || { echo "Name the page: make chapter C=book/pairwise/union.md"; exit 2; }
	$(BIN)/python -m tightness.monograph.book $(C)

pdf: $(READY)  ## Run every chapter and typeset _build/latex/towards-tightness.pdf
	@command -v latexmk >/dev/null && command -v xelatex >/dev/null || { echo "make pdf needs TeX: see the README"; exit 2; }
	$(BIN)/python -m tightness.monograph.book --pdf

test: $(READY)  ## Style, types, import direction, tests and docstring examples
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/$(PYTEST)

# The docstring examples call every public function; the files add the solvers' harder paths.
QUICK_TESTS := src tests/test_released.py tests/bounds/api/test_inputs.py tests/satisficing/test_usage.py \
	tests/satisficing/reading/test_cvxpy_problems.py tests/bounds/pairwise/test_polynomial.py \
	tests/symbolic/test_steps.py

test-lowest test-newest: test-%: $(READY)  ## make test at the floors, or on the newest Python [QUICK=1]
	$(BIN)/python .ci/environment.py $* $(VENV)-$*
	$(if $(QUICK),$(VENV)-$*/bin/$(PYTEST) $(QUICK_TESTS),$(MAKE) test VENV=$(VENV)-$* READY=)

rerun: $(READY)  ## After make book: run the downloadable notebooks with other inputs, from a wheel [ALONE=1]
	ALONE=$(ALONE) $(BIN)/pytest -q -s checks/test_installed.py

pages: $(READY)  ## After make book: open every page, and JupyterLab, in Chromium
	$(BIN)/pytest -q checks/test_site.py checks/test_controls.py checks/test_phone.py \
		checks/test_sliders.py checks/test_lab.py checks/test_misprints.py

families: $(READY)  ## Try every continuous law of SciPy as a risk, in five styles and far out
	$(BIN)/$(PYTEST) checks/test_scipy_families.py

bench: $(VENV)-bench/.ready  ## Time the package against its peers: make bench [B=lot_sizing] [TREES=folder]
	TQDM_DISABLE=1 $(VENV)-bench/bin/python -m benchmarks $(B) $(if $(TREES),--trees "$(TREES)")

_build/html/claims.json: $(wildcard book/*.md book/*/*.md) | $(READY)
	$(BIN)/python -m tightness.monograph.book

lab: _build/html/claims.json  ## Open the chapters as notebooks, building them first if need be
	$(BIN)/python -m tightness.monograph.book.lab $(LAB_FOLDER)
	mkdir -p $(VENV)/share/jupyter/lab/settings
	cp .ci/lab-settings.json $(VENV)/share/jupyter/lab/settings/overrides.json
	$(BIN)/jupyter lab $(LAB_FOLDER) $(LAB_FLAGS)

lock: $(READY)  ## Pin exact versions again, after a change to pyproject.toml
	$(BIN)/uv pip compile pyproject.toml --extra notebooks --group book --group test --universal \
		--python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.txt

clean:  ## Remove what was built
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 to 3.14 work, and this one is older: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint requirements.txt uv
	$(if $(COMPILE),,$(BIN)/python .ci/environment.py wheels $(VENV))
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --requirement requirements.txt --editable .
	$(BIN)/python -m compileall -q src
	touch $@

# The peers have licences and dependencies of their own, so they stay out of the main environment.
$(VENV)-bench/.ready: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)-bench
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV)-bench/bin/python \
		--constraint requirements.txt --group bench --editable .
	touch $@
