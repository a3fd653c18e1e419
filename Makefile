PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
NATIVE := qiskit_qstack/_native
BUILD := build/all
CPP_FILES = $(shell find $(NATIVE) -name '*.cpp' -o -name '*.hpp')
PY_FOLDERS := qiskit_qstack tests benchmarks tutorials docs .ci
# Links the checkout into an environment. `make native` builds the extension modules in place.
EDITABLE := --no-build-isolation -C wheel.cmake=false -C editable.mode=inplace --editable .

export PATH := $(BIN):$(PATH)

.PHONY: demo docs test test-lowest test-aarch64 lint format setup native compiler sanitize fuzz benchmark-peers check-install clean

# The demo needs no extra and no development tool, and only these extension modules.
demo:
	@$(MAKE) --no-print-directory native COMPONENTS='common exact layered resynthesis routing simulator'
	@$(BIN)/python tutorials/demo.py

docs: setup
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning \
	  --conf-dir docs --doctree-dir build/doctrees . build/docs
	@echo "The site is build/docs/index.html"

test: setup lint
	$(BIN)/pytest -q -n auto --dist worksteal

# The tests, with every dependency at the lowest version that pyproject.toml allows.
LOWEST := $(CURDIR)/build/lowest
test-lowest: setup $(LOWEST)/.installed
	PATH="$(LOWEST)/bin:$$PATH" pytest -q -n auto --dist worksteal $(TESTS)

$(LOWEST)/.installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py >$(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet 'pip>=25.1'
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/versions.txt --group test
	$(LOWEST)/bin/python -m pip install --quiet --no-deps $(EDITABLE)
	touch $@

lint: $(VENV)/.installed
	$(BIN)/ruff check $(PY_FOLDERS)
	$(BIN)/ruff format --check $(PY_FOLDERS)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	@$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)

format: $(VENV)/.installed
	$(BIN)/ruff check --fix-only $(PY_FOLDERS)
	$(BIN)/ruff format $(PY_FOLDERS)
	@$(BIN)/clang-format -i $(CPP_FILES)

setup: $(VENV)/.installed native

compiler:
	@command -v $(firstword $(CXX)) >/dev/null || { \
	  echo "qiskit-qstack needs a C++17 compiler (GCC or Clang), and '$(CXX)' was not found."; \
	  echo "Install one (Debian: apt install g++; macOS: xcode-select --install), or set CXX."; \
	  exit 1; } >&2

$(VENV)/.linked: pyproject.toml | compiler
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  f"qiskit-qstack needs Python 3.11 or later, not {sys.version.split()[0]}: set PYTHON.")'
	@echo "Installing the build tools into $(VENV)"
	@test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python -m pip install --quiet 'pip>=25.1'
	@$(BIN)/python -m pip install --quiet --group build
	@echo "Installing Qiskit and the other dependencies"
	@$(BIN)/python -m pip install --quiet $(EDITABLE)
	@touch $@

$(VENV)/.installed: $(VENV)/.linked
	@echo "Installing the extras and the development tools"
	@$(BIN)/python -m pip install --quiet --group dev
	@touch $@

# Builds the extension modules in place, incrementally: `make native COMPONENTS=routing` for one.
native: $(VENV)/.linked | compiler
	@test -f $(BUILD)/build.ninja || \
	  cmake -S $(NATIVE) -B $(BUILD) -G Ninja --log-level=WARNING \
	    -DCMAKE_BUILD_TYPE=Release -DPython_EXECUTABLE=$(BIN)/python \
	    -DCMAKE_INSTALL_PREFIX=$(CURDIR) -DCMAKE_INSTALL_MESSAGE=NEVER
	@NINJA_STATUS='[%f/%t, %w] ' \
	  cmake --build $(BUILD) --target $(or $(addsuffix /install,$(COMPONENTS)),install)

# `make sanitize TESTS=tests/routing` chooses the tests.
sanitize: $(VENV)/.installed | compiler
	.ci/sanitize $(TESTS)

# The kernels' tests under QEMU. `TESTS=` chooses others.
test-aarch64: $(VENV)/.linked
	.ci/aarch64/run $(TESTS)

FUZZ_SECONDS ?= 30
fuzz: setup
	QSTACK_FUZZ_SECONDS=$(FUZZ_SECONDS) $(BIN)/pytest -q -n auto --timeout 0 tests/test_fuzz.py

benchmark-peers: setup
	$(BIN)/python -m pip install --quiet --group benchmarks

check-install: $(VENV)/.installed
	PYTHON=$(PYTHON) .ci/check-install

clean:
	rm -rf $(VENV) build dist $(NATIVE)/*.so
