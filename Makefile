PYTHON ?= python3
BIN := .venv/bin

.PHONY: install postgres bytecode demo test check docs wheel drills bench messages lock

install: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	test -x $(BIN)/uv || ($(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirement requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

# Any command does this when it first needs to. Done here, it adds nothing to a test's output.
postgres: install
	$(BIN)/python -P -m aftercast.embedded.programs

# Where Python is told to write no bytecode, each server and worker would compile the source anew.
bytecode: install
	$(BIN)/python -m compileall -q $(dir $(wildcard */py.typed))

demo: bytecode
	$(BIN)/aftercast demo

test: postgres bytecode
	$(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports

# Always from nothing, since Sphinx does not check again the links of a page that has not changed.
docs: install
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

# Installs a wheel outside the checkout, and runs the demo from it.
wheel: install
	.ci/wheel

drills: postgres bytecode
	$(BIN)/pytest -m drill

bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group bench
	$(BIN)/python -m benchmarks

# Brings the pages' words into the template, and into each language's catalogue.
messages: install
	$(BIN)/python -m aftercast.reports.messages

# The lock holds versions and hashes but no address, so that it works behind any mirror.
lock:
	$(BIN)/uv pip compile --quiet pyproject.toml --group dev --group docs --universal \
		--python-version 3.11 --generate-hashes --no-header --no-annotate --output-file requirements.lock
