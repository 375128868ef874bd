"""setuptools' build backend, asking for the message generators only where they are of use."""

from typing import Any

from setuptools.build_meta import *  # noqa: F403

from build_support.messages import wheels_to_request


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Return what pip must install into its build environment, besides setuptools."""
    return ["wheel", *wheels_to_request()]


get_requires_for_build_editable = get_requires_for_build_wheel
