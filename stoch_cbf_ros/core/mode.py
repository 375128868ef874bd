"""What every value of the parameter `mode` provides."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.core.outcome import Outcome, Trace


class Mode(ABC):
    """One kind of robot with one config: its pipeline, its simulator and the check of the config.

    `modes.mode_of` makes the right one for a config. A mode imports its simulator only when that
    is asked for, so a real robot's nodes never load one.

    Attributes:
        family: The name of the subpackage of `nodes` and of `replay` that drives this mode.
        controllers: The names that `run` takes.
        usual_comparison: The controllers that `stoch-cbf evaluate --compare` shows by default.
    """

    family: ClassVar[str]
    controllers: ClassVar[Collection[str]]
    usual_comparison: ClassVar[tuple[str, ...]]

    def beyond_the_bound(self) -> str:
        """Return what the simulation holds that no derived bound covers, or an empty string."""
        return ""

    def own_basis(self) -> str:
        """Return what the margin rests on, or an empty string if the choice of γ says it all."""
        return ""

    @abstractmethod
    def check(self) -> ConfigCheck:
        """Return the margins that follow from the config, with notes and warnings."""

    @abstractmethod
    def run(self, controller: str = "configured", trace: Trace | None = None) -> Outcome:
        """Simulate one run with the config's seed, and return how it went.

        Args:
            controller: One of `controllers`.
            trace: If given, every step of the run is appended to it.
        """
