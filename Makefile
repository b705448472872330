# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

.PHONY: build demo test test-install test-arm wheel sanitize lint clean

build: $(VENV)/built

$(VENV)/built: pyproject.toml setup.py $(wildcard lib/alignsmith/core/*.pxd cext/*.* cext/*/* bin/* man/* completions/*)
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --editable .
	$(VENV)/bin/python -m compileall -q lib
	touch $@

# The packages of every extra, without building the core again.
$(VENV)/tools: pyproject.toml | $(VENV)/built
	$(VENV)/bin/pip install --quiet $$($(VENV)/bin/python -c 'import tomllib; \
	    extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; \
	    print(*(need.replace(" ", "") for needs in extras.values() for need in needs))')
	touch $@

demo: build
	cover2matrix smith | pairalign -m - examples/two.fa | reliability --method anneal --format pretty

test: build $(VENV)/tools
	$(VENV)/bin/pytest -q -n auto --dist loadfile

# From a wheel, an sdist and a git URL of the last commit, with gcc and clang.
test-install: $(VENV)/tools
	$(VENV)/bin/pytest -q -m install

# A manylinux wheel in dist/, which is then installed and run with no compiler on the path.
wheel: $(VENV)/tools
	$(VENV)/bin/pip install --quiet auditwheel patchelf
	rm -rf build/wheel
	$(VENV)/bin/python -m build --outdir build/wheel
	$(VENV)/bin/auditwheel repair --wheel-dir build/wheel/repaired build/wheel/*.whl
	ALIGNSMITH_WHEEL=$$(realpath build/wheel/repaired/*.whl) $(VENV)/bin/pytest -q -m install -k manylinux tests/test_install.py
	mkdir -p dist
	cp build/wheel/repaired/*.whl dist

# The kernels, cross-compiled for aarch64 and run under qemu, against the plain references.
test-arm: $(VENV)/tools
	@command -v aarch64-linux-gnu-gcc > /dev/null && command -v qemu-aarch64 > /dev/null || \
	    { echo "test-arm needs: apt-get install gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user" >&2; exit 1; }
	$(VENV)/bin/pytest -q tests/arm/check_kernels.py

# The tests on a copy of the package whose core is built with gcc's address and undefined-behaviour sanitizers.
# They report on descriptor 2 as they end the process, so pytest must not capture it.
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: $(VENV)/tools
	CC=gcc CFLAGS="$(SANITIZE)" LDFLAGS="$(SANITIZE)" ALIGNSMITH_DEBUG=1 \
	    $(VENV)/bin/python setup.py --quiet build --build-base build/sanitize --build-lib build/sanitize/lib
	PYTHONPATH=$(CURDIR)/build/sanitize/lib LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
	    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	    $(VENV)/bin/pytest -q -n auto --dist loadfile --capture=sys $(TESTS)

lint: $(VENV)/tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

clean:
	rm -rf $(VENV) build dist lib/*.egg-info lib/alignsmith/core/*.so
