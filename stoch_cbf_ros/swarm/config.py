"""The parameters of `mode: swarm`. The defaults are the paper's scenario."""

import warnings
from dataclasses import fields
from itertools import accumulate
from typing import Annotated, Any, Literal

from pydantic import model_validator

from stoch_cbf_ros.core.number_texts import joins_only_items
from stoch_cbf_ros.core.schema import MayBeInfinite, numbers_with_count, parameter
from stoch_cbf_ros.fixed_rate.config import MOST_DELAY_TICKS, FixedRateConfig, Shapes
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings, UnusedSettingWarning

MOST_AGENTS = 100_000
MOST_AGENTS_IN_ONE_QP = 1_000
MOST_OBSTACLE_ROWS = 5_000_000
_OBSTACLE_LENGTHS = (3, 4)  # the numbers of a wall or a disc, in the plane and in space


def agent_namespace(agent: int) -> str:
    """Return the ROS namespace of this robot's nodes, under `separate_robots`."""
    return f"agent_{agent}"


def _makes_obstacles(count: int) -> bool:
    return any(count % length == 0 for length in _OBSTACLE_LENGTHS)


def _are_obstacles(groups: list[list[float]]) -> bool:
    """Return whether the groups are walls or discs, as in `10,20, 5` or `10, 20, 5,30, 40, 5`."""
    ends = list(accumulate(map(len, groups)))
    fitting_ends = {end for end, group in zip(ends, groups, strict=True) if len(group) != 2}
    return any(
        joins_only_items(groups, length)
        or (ends[-1] % length == 0 and fitting_ends >= set(range(length, ends[-1] + 1, length)))
        for length in _OBSTACLE_LENGTHS
    )


_Obstacles = Annotated[tuple[float, ...], numbers_with_count(_makes_obstacles, _are_obstacles)]
# The number of agents fixes the length, so a comma that is misread cannot pass unnoticed.
_Positions = Annotated[
    tuple[float, ...], numbers_with_count(lambda count: False, lambda groups: len(groups) > 1)
]


class SwarmConfig(FixedRateConfig):
    """The parameters of a swarm's filter, estimator, simulator and planner."""

    mode: Literal["swarm"] = parameter("swarm", "Selects a swarm of double integrators.")
    agents: int = parameter(10, "The number of agents.", ge=1, le=MOST_AGENTS)
    dimensions: int = parameter(2, "2 for agents in a plane, or 3 for agents in space.", ge=2, le=3)
    safe_distance: float = parameter(
        10.0,
        "The least distance between two agents' centres. With 0 they ignore each other.",
        "m",
        ge=0,
        le=1e9,
    )
    robot_radius: float = parameter(
        0.0, "The least distance from an agent's centre to a wall or disc.", "m", ge=0, le=1e9
    )
    walls: _Obstacles = parameter(
        (),
        "Each wall's normal and then its offset. A position p is safe where normal · p ≥ offset.",
        "m",
    )
    discs: _Obstacles = parameter(
        (), "Each round obstacle's centre and then its radius. In space they are balls.", "m"
    )
    max_acceleration: float = parameter(
        30.0, "The limit on each axis of each agent's command.", "m/s²", gt=0, le=1e9
    )

    position_noise: float = parameter(
        1.0,
        "The strength σ_p of the Brownian noise that disturbs a position.",
        "m/√s",
        ge=0,
        le=1e4,
    )
    velocity_noise: float = parameter(
        1.0,
        "The strength σ_v of the Brownian noise that disturbs a velocity.",
        "m/s/√s",
        ge=0,
        le=1e4,
    )
    position_sensor_noise: float = parameter(
        1.0,
        "The position sensor's noise ν_p: the standard deviation of a sample, divided by √rate.",
        "m √s",
        ge=0,
        le=1e4,
    )
    velocity_sensor_noise: MayBeInfinite = parameter(
        1.0,
        "The velocity sensor's noise ν_v: the standard deviation of a sample, divided by √rate. "
        "Use `.inf` if velocity is not measured.",
        "m/s √s",
        ge=0,
    )
    position_bias: float = parameter(
        0.0,
        "The standard deviation of the position sensor's bias: a further error on each axis, which "
        "wanders with `bias_time`.",
        "m",
        ge=0,
        le=1e4,
    )
    velocity_bias: float = parameter(
        0.0, "The standard deviation of the velocity sensor's bias.", "m/s", ge=0, le=1e4
    )
    bias_time: MayBeInfinite = parameter(
        float("inf"),
        "The time constant with which both biases wander. With `.inf` they are constant.",
        "s",
        gt=0,
    )
    widen_to_noise: bool = parameter(
        True,
        "Whether the margin widens while the EKF observes more noise than is configured. If not, "
        "that is only flagged. A number for `gamma` never widens.",
    )
    undeclared_position_bias: float = parameter(
        0.0,
        "A further bias of the simulator's position sensor, of which the EKF and the filter know "
        "nothing. It is a standard deviation.",
        "m",
        ge=0,
        le=1e4,
    )
    undeclared_velocity_bias: float = parameter(
        0.0,
        "A further bias of the simulator's velocity sensor, of which the EKF and the filter know "
        "nothing. It is a standard deviation.",
        "m/s",
        ge=0,
        le=1e4,
    )
    undeclared_bias_time: MayBeInfinite = parameter(
        float("inf"),
        "The time constant of both undeclared biases. With `.inf` they are constant.",
        "s",
        gt=0,
    )
    ekf_backend: Literal["batched", "filterpy"] = parameter(
        "batched",
        "`filterpy` steps that library's EKF for each agent. `batched` does the same arithmetic "
        "for all agents at once, in compiled code.",
    )
    start_known: bool = parameter(
        True,
        "Whether the EKF knows the layout's state at time 0. If not, it starts from its first "
        "sample. A known start reveals a slow bias, so it must be the true one.",
    )

    alpha_0: float = parameter(
        2.0,
        "The gain α₀ in h₁ = ḣ + α₀ h. A constraint may close at up to α₀ times its clearance h.",
        "1/s",
        ge=1e-3,
        le=1e4,
    )
    alpha_1: float = parameter(
        2.0,
        "The ZCBF's gain α₁ on h₁. With a higher one, agents brake later and harder.",
        "1/s",
        ge=1e-3,
        le=1e4,
    )
    rcbf_gain: float = parameter(
        1.0,
        "The RCBF's gain on h₁. With a higher one, agents brake later and harder.",
        "s/m²",
        gt=0,
        le=1e12,
    )
    braking_share: float = parameter(
        0.5,
        "The share of `max_acceleration` that braking is planned with. With 0 the filter does not "
        "limit the speed to what the agents can brake from.",
        ge=0,
        le=1,
    )
    sidestep: float = parameter(
        1.0,
        "How hard an agent that is held back steers round what blocks it. With 0 it never does.",
        ge=0,
        le=10,
    )
    command_delay: float = parameter(
        0.0, "The time from a command to its effect, rounded up to whole ticks.", "s", ge=0, le=5
    )
    decentralized: bool = parameter(
        False, "Whether each agent has a QP of its own, instead of one QP for all."
    )
    separate_robots: bool = parameter(
        False, "Whether each robot has its own nodes, in the namespace `agent_<number>`."
    )
    agent: int = parameter(
        -1,
        "With `separate_robots`, the number of this node's robot. With -1 the node serves all.",
        ge=-1,
    )
    link_delay: float = parameter(
        0.0,
        "With `separate_robots`, the time that `evaluate` lets an estimate take to reach the other "
        "robots, rounded up to whole ticks. The nodes use the real link.",
        "s",
        ge=0,
        le=5,
    )
    link_loss: float = parameter(
        0.0,
        "With `separate_robots`, the chance that `evaluate` loses an estimate on its way to one "
        "other robot.",
        ge=0,
        le=1,
    )
    solver_budget: float = parameter(
        0.5,
        "The share of a tick that a node's `auto` solver may take before it falls back.",
        gt=0,
        le=1e6,
    )

    layout: Literal["circle", "sphere", "random", "listed"] = parameter(
        "circle",
        "Where the agents start and go: they swap places across a circle or a sphere, cross a "
        "field between random points, or use the listed `starts` and `goals`.",
    )
    layout_radius: float = parameter(
        150.0,
        "The radius of the circle or sphere, or half the width of the random field.",
        "m",
        gt=0,
        le=1e9,
    )
    starts: _Positions = parameter(
        (), "With `layout: listed`, the position where each agent starts.", "m"
    )
    goals: _Positions = parameter(
        (), "With `layout: listed`, the position of each agent's goal.", "m"
    )
    arrival_radius: float = parameter(
        15.0, "An agent has arrived once it has come this near to its goal.", "m", gt=0
    )
    planner_position_gain: float = parameter(
        0.05, "The gain k₁ in the planner's law u = −k₁ (p − goal) − k₂ v.", "1/s²", ge=0, le=1e6
    )
    planner_velocity_gain: float = parameter(
        0.45, "The gain k₂ in the planner's law u = −k₁ (p − goal) − k₂ v.", "1/s", gt=0, le=1e6
    )
    planner_max_speed: MayBeInfinite = parameter(
        float("inf"), "The highest speed that the planner asks for.", "m/s", gt=0
    )
    marker_rate: float = parameter(
        10.0,
        "How often RViz markers are published, in simulated time. With 0 there are none.",
        "Hz",
        ge=0,
    )

    @property
    def noise(self) -> AxisNoise:
        """The configured noise on each axis of each agent."""
        return AxisNoise(
            self.position_noise,
            self.velocity_noise,
            self.position_sensor_noise,
            self.velocity_sensor_noise,
            self.position_bias,
            self.velocity_bias,
            self.bias_time,
        )

    @property
    def shapes(self) -> Shapes:
        """The shapes of this node's arrays: for all agents, or for one if `agent` is set."""
        agents = self.agents if self.agent < 0 else 1
        state = (agents, 2, self.dimensions)
        return Shapes(state, state, (agents, 2), (agents, self.dimensions))

    def arena(self) -> Arena:
        """Return the agents' safe set."""
        return Arena.create(
            self.agents,
            self.dimensions,
            self.safe_distance,
            self.walls,
            self.discs,
            self.robot_radius,
        )

    def settings(self, **changes: Any) -> SwarmSettings:
        """Return the filter's settings, from `changes` or else the parameters of the same names."""
        names = [field.name for field in fields(SwarmSettings) if hasattr(self, field.name)]
        values = {name: getattr(self, name) for name in names} | changes
        # A config also serves `evaluate`, which tests its risk and tries the other controllers.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnusedSettingWarning)
            return SwarmSettings(**values)

    @model_validator(mode="after")
    def _consistent(self) -> "SwarmConfig":
        self._check_size()
        self._check_separate_robots()
        self._check_layout()
        if self.command_delay * self.rate > MOST_DELAY_TICKS:
            raise ValueError(f"command_delay may be at most {MOST_DELAY_TICKS} ticks")
        return self

    def _check_size(self) -> None:
        arena = self.arena()
        if self.agents > MOST_AGENTS_IN_ONE_QP and not self.decentralized:
            raise ValueError(f"more than {MOST_AGENTS_IN_ONE_QP} agents need decentralized: true")
        if arena.constraints - arena.pairs > MOST_OBSTACLE_ROWS:
            raise ValueError(f"agents × (walls + discs) may be at most {MOST_OBSTACLE_ROWS}")

    def _check_separate_robots(self) -> None:
        if self.separate_robots and (self.lockstep or not self.decentralized):
            raise ValueError(
                "separate_robots needs decentralized: true, and cannot run in lockstep"
            )
        if (self.link_delay or self.link_loss) and not self.separate_robots:
            raise ValueError("link_delay and link_loss need separate_robots: true")
        if self.agent >= (self.agents if self.separate_robots else 0):
            raise ValueError("agent needs separate_robots: true, and must be below agents")

    def _check_layout(self) -> None:
        if self.layout == "sphere" and self.dimensions != 3:
            raise ValueError("layout sphere needs dimensions: 3")
        expected = self.agents * self.dimensions if self.layout == "listed" else 0
        for name, numbers in (("starts", self.starts), ("goals", self.goals)):
            if len(numbers) != expected:
                raise ValueError(
                    f"{name} has {len(numbers)} numbers, but layout {self.layout} "
                    f"with {self.agents} agents in {self.dimensions} dimensions takes {expected}"
                )
