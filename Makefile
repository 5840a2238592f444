PYTHON ?= python3
METER ?= meter.toml
BIN := .venv/bin

.PHONY: help demo quick test lint soak bench flash clean

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-7s %s\n", $$1, $$2}' Makefile

demo: .venv/run ## Show the meter against the virtual E-meter, and write demo.pcap
	@$(BIN)/gmeter sim --pcap demo.pcap
	@echo "Wrote demo.pcap. docs/wireshark.md says how to open it."

quick: .venv/dev ## Run the fast majority of the tests
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow and not soak"

# Twice the cores, since the tests of a board on a pseudo-terminal mostly wait.
test: .venv/dev ## Run the tests
	$(BIN)/pytest -q -n $$((2 * $$(nproc 2>/dev/null || echo 2))) --dist worksteal

lint: .venv/dev .venv/stubs ## Run ruff on all code, and check the source's layers and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=firmware $(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/mypy --config-file tools/stubs/mypy.ini

soak: .venv/dev ## Run the long tests: a year, a million fuzzed inputs, and more
	$(BIN)/pytest -q -n auto --dist worksteal -m soak --timeout 3600

bench: .venv/dev ## Measure speed and memory
	@$(BIN)/python tools/benchmarks/run.py

flash: .venv/esp32 ## Flash METER (made if missing) to a board: make flash BOARD=NAME [PORT=...]
	@test -n "$(BOARD)" || { $(BIN)/gmeter boards; echo "Say which: make flash BOARD=NAME" >&2; exit 2; }
	@test -e "$(METER)" || $(BIN)/gmeter new "$(METER)"
	@$(BIN)/gmeter flash "$(METER)" --board "$(BOARD)" $(if $(PORT),--port "$(PORT)")

clean: ## Remove the virtual environment and caches
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .hypothesis build dist

.venv/run: pyproject.toml
	@echo "Setting up .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install -q --disable-pip-version-check -e .
	@touch $@

.venv/dev .venv/esp32: .venv/run
	@$(BIN)/pip install -q --disable-pip-version-check -e '.[$(@F)]'
	@touch $@

# Apart from the rest, because they shadow the standard library.
.venv/stubs: | .venv/run
	@$(BIN)/pip install -q --disable-pip-version-check --target $@ 'micropython-esp32-stubs==1.29.*'
