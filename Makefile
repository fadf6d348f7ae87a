PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo site test lint exported notebooks pytest slow browser printing export same wheels figures

demo: .venv/reports.installed
	$(BIN)/prepivot report rd_examples --out build/demo

site: .venv/site.installed
	$(BIN)/python nbs/_sphinx/make_site.py build/site

# mypy uses one core, so the next two checks run beside it.
test: .venv/dev.installed
	$(MAKE) -j 2 lint exported notebooks
	$(MAKE) pytest

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/mypy

# Export a scratch copy of the notebooks, and compare it with the committed library.
exported: .venv/dev.installed
	rm -rf build/exported && mkdir -p build/exported/prepivot
	cp -r nbs pyproject.toml build/exported
	cp prepivot/__init__.py prepivot/py.typed build/exported/prepivot
	cd build/exported && ../../$(BIN)/nbdev-export
	diff -r -x __pycache__ prepivot build/exported/prepivot

# The reports are run by pytest, through the report runner.
notebooks: .venv/dev.installed
	MPLBACKEND=agg $(BIN)/nbdev-test --n-workers 2 --skip-folder-re '^(reports|[_.].*)$$'

pytest: .venv/dev.installed
	$(BIN)/pytest -q -n 2 -m "not slow"

# The simulations, installs, restarts of studies, the site and a run of every report would take
# `make test` past ten minutes.
slow: .venv/dev.installed browser printing
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

# The site is tested in Chromium or Chrome. On a fresh CI machine, where we are root, it is installed.
browser: .venv/dev.installed
	@$(BIN)/python -m tests.manual.browser 2>/dev/null || [ "$$(id -u)" != 0 ] \
		|| (apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium)
	@$(BIN)/python -m tests.manual.browser

# Tables are compiled by pdfLaTeX, and read back by Poppler's pdftotext. They are installed likewise.
HAS_TEX := (command -v pdftotext && command -v pdflatex && kpsewhich booktabs.sty) >/dev/null
printing:
	@$(HAS_TEX) || [ "$$(id -u)" != 0 ] || (apt-get update -qq && apt-get install -y -qq \
		--no-install-recommends texlive-latex-base texlive-latex-recommended poppler-utils)
	@$(HAS_TEX) || (echo "The tests of tables need pdflatex with booktabs, and pdftotext." && false)

export: .venv/dev.installed
	$(BIN)/nbdev-export

# `make same AS=<commit>` checks that a change leaves every result as it was at that commit.
AS ?= HEAD
SAME := MPLBACKEND=agg $(BIN)/python tests/same_results/compare.py
same: .venv/dev.installed
	rm -rf build/same && mkdir -p build/same
	git archive $(AS) prepivot nbs/reports settings.ini | tar -x -C build/same
	PYTHONPATH=build/same $(SAME) record build/same/old.json
	$(SAME) record build/same/new.json
	$(SAME) compare build/same/old.json build/same/new.json

# pip takes a package's newest version even if that must be built from source. So for each system
# we find the versions that would be taken, and then ask for their wheels.
RESOLVE := $(BIN)/uv pip compile --quiet --system-certs --no-header
wheels: $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	set -e; for python in 3.11 3.12 3.13 3.14; do \
	for system in windows x86_64-apple-darwin aarch64-apple-darwin linux; do \
		echo $$python $$system; target="--python-version $$python --python-platform $$system"; \
		taken=$$($(RESOLVE) $$target --extra reports --extra cluster --extra site pyproject.toml); \
		echo "$$taken" | $(RESOLVE) $$target --only-binary :all: - >/dev/null; \
	done; done

figures: .venv/dev.installed
	$(BIN)/prepivot report --all

# A recent pip resolves the extras in half the time of the one that comes with Python 3.11.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
