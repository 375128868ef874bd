"""A simulated plant behind the filter's session, whose inputs and clocks can be made to fail."""

import numpy as np

from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.fixed_rate.session import FixedRateSession
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.onboard_pipeline import OnboardPipeline

# While one of these lasts, the robot has to be stopped.
LASTING_FAULTS = [
    "estimator silent",
    "estimate is NaN",
    "estimator's clock ahead",
    "estimator's clock behind",
    "planner silent",
    "planner's clock ahead",
    "clock frozen",
    "clock frozen for the filter alone",
    "clock frozen and all silent",
]
# These happen once.
JUMPS = {"small step back": -0.05, "jump back": -50.0, "step ahead": 0.4, "leap ahead": 1e6}
UPSETS = ["nothing", "filter restarts", "estimator restarts", *JUMPS]

_CLOCK_OFFSET = nanoseconds(5.0)


class FaultyLoop:
    """The first robot of `config`, whose planner asks for `cruising_speed` [m/s] on the first axis.

    The plant must be a double integrator. Any other robots stand still, far away.

    Args:
        obeys_halt: Whether the base brakes by its own means on a halt, as it must.
    """

    def __init__(self, config, cruising_speed=5.0, obeys_halt=True):
        self.plant = mode_of(config).plant()
        self._config = config.changed(agent=0) if len(self.plant.state) > 1 else config
        self._cruising_speed = cruising_speed
        self._obeys_halt = obeys_halt
        self._clock = nanoseconds(10_000.0)
        self._time_lost = 0  # by the filter's clock, while it alone is frozen [ns]
        self.upset("filter restarts")
        self.upset("estimator restarts")

    @property
    def velocity(self):
        """The true velocity on the first axis [m/s]."""
        return self.plant.state[0, 1, 0]

    def upset(self, event):
        """Let one of `UPSETS` happen."""
        mode = mode_of(self._config)
        if event == "filter restarts":
            self._session = FixedRateSession(self._config, mode.pipeline())
        elif event == "estimator restarts":
            self._estimator = mode.estimator()
        elif event in JUMPS:
            self._clock += nanoseconds(JUMPS[event])

    def run(self, seconds, fault=""):
        """Run with one of `LASTING_FAULTS` or with none, and return each tick's result."""
        return [self._tick(fault) for _ in range(round(seconds * self._config.rate))]

    def _tick(self, fault):
        plant = self.plant
        period = nanoseconds(self._config.period)
        if fault not in ("clock frozen", "clock frozen and all silent"):
            self._clock += period
        is_left_behind = fault == "clock frozen for the filter alone"
        self._time_lost = self._time_lost + period if is_left_behind else 0
        self._send_inputs(fault)

        filter_clock = self._clock - self._time_lost
        self._session.watch_clock(filter_clock, wall_time=plant.stamp * 1e-9)
        result = self._session.answer(filter_clock)
        command = plant.own_brake().copy()
        if not (result.halt and self._obeys_halt):
            command[:1] = result.command
        plant.step(command)
        return result

    def _send_inputs(self, fault):
        plant = self.plant
        pipeline = self._session.pipeline
        estimate = self._estimator.update(plant.stamp, plant.measurement[:1], plant.applied[:1])
        nominal = np.zeros(self._config.shapes.command)
        nominal[0, 0] = 2.0 * (self._cruising_speed - self.velocity)
        if fault == "clock frozen and all silent":
            return
        if isinstance(pipeline, OnboardPipeline) and fault != "neighbour silent":
            pipeline.on_neighbour(1, self._clock, estimate._replace(state=plant.state[1:]))
        if fault == "estimate is NaN":
            estimate = estimate._replace(state=estimate.state * np.nan)
        if fault != "estimator silent":
            self._session.take_estimate(self._stamp("estimator", fault), estimate)
        if fault != "planner silent":
            pipeline.on_nominal(self._stamp("planner", fault), nominal)

    def _stamp(self, sender, fault):
        signs = {f"{sender}'s clock ahead": 1, f"{sender}'s clock behind": -1}
        return self._clock + signs.get(fault, 0) * _CLOCK_OFFSET
