# A thin front: the logic is in tools/picostm, bench/ and host_tests/. `make help` lists the targets.
PYTHON ?= python3
STRATEGY ?= optimistic-buffer
SEED ?= $(shell od -An -N2 -tu2 /dev/urandom | tr -d ' ')

BIN := .venv/bin
BUILD_OPTIONS := --out build --strategy $(STRATEGY)
BOARD_OPTION := $(if $(BOARD),--board $(BOARD))
PORT_OPTION := $(if $(PORT),--port $(PORT))
DOCS_OPTION := $(if $(DOCS),--docs)
# One board takes one test at a time.
PYTEST := $(BIN)/pytest host_tests -q $(if $(BOARD),--pico-board=$(BOARD)) \
	$(if $(PORT),--pico-port=$(PORT),-n auto --dist worksteal)
# Whoever names a port, a board or some tests chooses from all the tests.
CORE_OPTION := $(if $(PORT)$(BOARD)$(ARGS),,-m "not extra")

.PHONY: help demo test test-rest test-all firmware unix libstm flash lint format soak mutants \
	patches thread-tests bench bench-stock upstream-tests compare size dist check-wheel clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.* ## /\1 /p' Makefile | while read -r name text; do \
		printf '%-15s %s\n' "$$name" "$$text"; done

demo: .venv/user ## Run the bank on two cores: emulated, or PORT=auto
	@$(BIN)/picostm run examples/bank.py $(BUILD_OPTIONS) $(BOARD_OPTION) $(PORT_OPTION)

test: lint ## Lint, check types and run the core of the tests: on Unix, and emulated or PORT=auto
	$(PYTEST) $(CORE_OPTION) $(ARGS)

test-rest: .venv/developer ## Run the tests that are not in the core
	$(PYTEST) -m extra $(ARGS)

test-all: lint ## Lint, check types and run all the tests
	$(PYTEST) $(ARGS)

firmware: .venv/user ## Build the UF2 [BOARD=RPI_PICO2] [STRATEGY=pessimistic-undo]
	@$(BIN)/picostm build $(BUILD_OPTIONS) $(BOARD_OPTION)

unix: .venv/user ## Build the Unix port [STRATEGY=...]
	@$(BIN)/picostm build $(BUILD_OPTIONS) --board unix

libstm: .venv/user ## Build the C library [STRATEGY=...] [CFLAGS=-DTK_TX_MAX_VARS=4096]
	@$(BIN)/picostm build $(BUILD_OPTIONS) --board libstm --cflags='$(CFLAGS)'

flash: .venv/user ## Put the firmware on a board [BOARD=...] [PORT=...]
	@$(BIN)/picostm flash $(BUILD_OPTIONS) $(BOARD_OPTION) $(PORT_OPTION)

lint: .venv/developer ## Run the linters and type checkers
	$(BIN)/python tools/lint.py

format: .venv/developer ## Format all code
	$(BIN)/python tools/lint.py --fix

patches: .venv/user ## Check that the patches apply, and renumber them [MICROPY_DIR=...]
	@tree=$$($(BIN)/python -c 'from picostm.build import sources; print(sources.micropython_tree())') && \
		$(BIN)/python port/runtime/patches/series.py refresh "$$tree"

soak: .venv/developer ## Run the long forms of the tests [SEED=n]
	@seed=$(SEED); echo "To replay this run: make soak SEED=$$seed"; \
		$(PYTEST) --soak --pico-seed=$$seed $(ARGS) || \
		{ echo "To replay this failure: make soak SEED=$$seed"; exit 1; }

mutants: .venv/developer ## Remove each guard in turn, and see the tests catch it
	$(BIN)/python host_tests/mutants.py $(ARGS)

thread-tests: .venv/developer ## Run MicroPython's own tests/thread on our firmware
	$(BIN)/python host_tests/upstream_threads.py $(PORT)

upstream-tests: .venv/developer ## Run all of MicroPython's own tests, emulated [BOARD=RPI_PICO2]
	$(BIN)/python host_tests/upstream.py $(BOARD_OPTION) $(ARGS)

bench: .venv/developer ## Measure against locks: emulated [BOARD=RPI_PICO2], or PORT=auto
	@$(BIN)/python bench/speed.py $(BOARD_OPTION) $(PORT_OPTION) $(DOCS_OPTION)
	$(if $(BOARD)$(PORT),,@$(BIN)/python bench/memory.py $(DOCS_OPTION))

bench-stock: .venv/developer ## Measure plain Python here against stock MicroPython
	@$(BIN)/python bench/stock.py $(DOCS_OPTION)

compare: .venv/developer ## Measure the four strategies
	@$(BIN)/python bench/strategies.py $(DOCS_OPTION)

size: .venv/developer ## Measure flash and RAM
	@$(BIN)/python bench/size.py $(DOCS_OPTION)

dist: .venv/developer ## Gather the UF2s, the wheel and their checksums [BOARDS="RPI_PICO_W ..."]
	@$(BIN)/python tools/dist.py $(BOARDS)

check-wheel: dist ## Install that wheel elsewhere, and use it with no compiler
	@$(BIN)/python tools/check_wheel.py

clean: ## Remove what was built
	rm -rf build dist

.venv/user: pyproject.toml
	@$(PYTHON) tools/bootstrap.py .
	@touch $@

.venv/developer: pyproject.toml
	@$(PYTHON) tools/bootstrap.py '.[dev]'
	@touch .venv/user $@
