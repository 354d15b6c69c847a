PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long soak lint bench kafka topics clean

demo: $(VENV)/.installed
	@$(BIN)/stream-gpm demo

test: export PYTHONDONTWRITEBYTECODE =
test: $(VENV)/.installed-dev
	@$(BIN)/python -m stream_gpm.server.runtime.warmup # compiles the kernels once, not in each process
	$(BIN)/pytest --numprocesses 3 --dist loadgroup $(ARGS)

test-long:
	$(MAKE) test ARGS="-m long $(ARGS)"
	$(MAKE) test ARGS="tests/queries tests/matching --seeds 2 $(ARGS)"

soak: $(VENV)/.installed-dev
	@$(BIN)/python -m stream_gpm.server.runtime.warmup
	$(BIN)/python -m tests.soak $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)

kafka: | $(BIN)/pip
	@$(BIN)/python -m devkafka $(ARGS)

topics: $(VENV)/.installed
	$(BIN)/python -m stream_gpm.server.kafka.schemas topics

clean:
	rm -rf $(VENV) build dist
	find . -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; choose one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed
