"""A small parameter file, for tests to save in many ways."""

from stoch_cbf_ros.loading import load_config

TEXT = """/**:
  ros__parameters:
    mode: swarm
    risk: 0.01
    condition: rcbf
    horizon: 30.0
"""
FILE_NAME = "my config.yaml"


def load_text(folder, text, encoding="utf-8"):
    """Save `text` as a file in `folder`, and return the config that it gives."""
    path = folder / FILE_NAME
    path.write_bytes(text.encode(encoding))
    return load_config(path)
