PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# With a sourced ROS, use its rclpy: the wheels must never go on top of it.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := cluster,test,dev
else
EXTRAS := ros,cluster,test,dev
endif

# uv takes seconds where pip takes minutes. But it knows neither pip's configuration nor the
# packages of a sourced ROS, which it would replace.
install = $(if $(ROS_DISTRO),,$(1)/bin/python -m pip install --quiet uv && \
	$(1)/bin/uv pip install --quiet --python $(1) --reinstall-package stoch_cbf_ros $(2) ||) $(1)/bin/python -m pip install --quiet $(2)

# Otherwise a machine that writes no bytecode parses numba and scipy anew in every process.
export UV_COMPILE_BYTECODE := 1
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: setup demo test test-all lint bench search mutate

setup: $(READY)

$(READY): setup.py pyproject.toml $(wildcard build_support/*.py msg/*)
	$(PYTHON) -m venv $(VENV_FLAGS) .venv
	touch .venv/COLCON_IGNORE
	$(call install,.venv,--editable ".[$(EXTRAS)]")
	$(BIN)/stoch-cbf warm-up
	@# Without the messages, try again next time: a compiler may have been installed by then.
	@if $(BIN)/python -c "import stoch_cbf_msgs" 2>/dev/null; then touch $@; fi

demo: $(READY)
	$(BIN)/stoch-cbf demo

test: $(READY)
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not ros and not slow"

# The tests that `make test` leaves out.
test-all: $(READY)
	$(BIN)/python -m pytest -n auto --dist worksteal -m "ros or slow"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The first seed, and how many to run.
SEEDS ?= 0 3000

search: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.search $(SEEDS)

# FILES="region stopping" tries only those files of the guard.
mutate: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python test/mobile_robot/guard/mutate.py $(FILES)

# The peers get an environment of their own, so that they never become our dependencies.
.venv-bench/.ready: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-bench
	touch .venv-bench/COLCON_IGNORE
	$(call install,.venv-bench,-r benchmarks/peers.txt)
	touch $@

bench: $(READY) .venv-bench/.ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/against_peers.py --peer-python .venv-bench/bin/python
