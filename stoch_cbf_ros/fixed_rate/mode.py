"""What a fixed-rate mode builds, for the nodes and for offline runs alike."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.mode import Mode
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.estimator import FixedRateEstimator
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline
from stoch_cbf_ros.fixed_rate.plant import Plant
from stoch_cbf_ros.fixed_rate.run import CONTROLLERS, FixedRateRun, run_fixed_rate


class FixedRateMode(Mode):
    """A mode whose plant, estimator, planner and filter each act once a tick."""

    family = "fixed_rate"
    controllers = CONTROLLERS
    usual_comparison = ("planner", "deterministic", "lemma", "confidence")
    _config: FixedRateConfig

    @abstractmethod
    def plant(self) -> Plant:
        """Return a new simulated plant, at its start."""

    @abstractmethod
    def estimator(self) -> FixedRateEstimator:
        """Return a new estimator."""

    @abstractmethod
    def planner(self) -> Callable[[Floats], Floats]:
        """Return the planner: a function from the estimated state to a nominal command."""

    @abstractmethod
    def pipeline(self, **changes: Any) -> FixedRatePipeline:
        """Return a new filter with its watchdogs. `changes` override the filter's settings."""

    def start_run(self, controller: str = "configured") -> FixedRateRun:
        """Return a closed loop under `controller`, for the caller to step."""
        changes = CONTROLLERS[controller]
        plant = self.plant()
        pipeline = None if changes is None else self.pipeline(**changes)
        return FixedRateRun(plant, self.estimator(), self.planner(), pipeline)

    def run(self, controller: str = "configured", trace: Trace | None = None) -> Outcome:
        return run_fixed_rate(self._config, self.start_run(controller), trace)
