"""Finds a ROS message class by its name."""

import importlib
from typing import Any


def message_class(name: str) -> Any:
    """Return the class of a type such as `sensor_msgs/msg/LaserScan`."""
    module, _, class_name = name.replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), class_name)
