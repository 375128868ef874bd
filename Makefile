PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

# With a sourced ROS, use its rclpy: the wheels must never go on top of it.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := test,dev
else
EXTRAS := ros,test,dev
endif

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: setup demo test lint

setup: $(READY)

$(READY): setup.py pyproject.toml $(wildcard build_support/*.py msg/*)
	$(PYTHON) -m venv $(VENV_FLAGS) .venv
	touch .venv/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	$(BIN)/stoch-cbf warm-up
	touch $@

demo: $(READY)
	$(BIN)/stoch-cbf demo

test: $(READY)
	$(BIN)/python -m pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
