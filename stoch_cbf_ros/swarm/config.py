"""The parameters of `mode: swarm`. The defaults are the paper's scenario."""

from dataclasses import fields
from typing import Literal

from pydantic import model_validator

from stoch_cbf_ros.core.schema import MayBeInfinite, Numbers, parameter
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig, Shapes
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings

MOST_AGENTS = 100_000
MOST_AGENTS_IN_ONE_QP = 1_000
MOST_OBSTACLE_ROWS = 5_000_000


def agent_namespace(agent: int) -> str:
    return f"agent_{agent}"


class SwarmConfig(FixedRateConfig):
    mode: Literal["swarm"] = parameter("swarm", "A swarm of double integrators.")
    agents: int = parameter(10, "The number of agents.", ge=1, le=MOST_AGENTS)
    dimensions: int = parameter(2, "Planar or spatial.", ge=2, le=3)
    safe_distance: float = parameter(
        10.0, "The least distance between two agents' centres; 0 for none.", "m", ge=0, le=1e9
    )
    robot_radius: float = parameter(
        0.0, "The least distance from an agent's centre to a wall or disc.", "m", ge=0, le=1e9
    )
    walls: Numbers = parameter((), "For each: normal, offset. Safe where normal · p ≥ offset.", "m")
    discs: Numbers = parameter((), "For each: centre, radius. Safe outside.", "m")
    max_acceleration: float = parameter(30.0, "The limit on each axis.", "m/s²", gt=0, le=1e9)

    position_noise: float = parameter(1.0, "σ_p, Brownian.", "m/√s", ge=0, le=1e4)
    velocity_noise: float = parameter(1.0, "σ_v, Brownian.", "m/s/√s", ge=0, le=1e4)
    position_sensor_noise: float = parameter(
        1.0, "ν_p: a sample's standard deviation, over √rate.", "m √s", ge=0, le=1e4
    )
    velocity_sensor_noise: MayBeInfinite = parameter(
        1.0, "ν_v, likewise; `.inf` if velocity is not measured.", "m/s √s", ge=0
    )
    ekf_backend: Literal["batched", "filterpy"] = parameter(
        "batched", "filterpy's EKF for each agent, or its compiled equal for all at once."
    )
    start_known: bool = parameter(True, "Whether the EKF knows the layout's state at time 0.")

    alpha_0: float = parameter(2.0, "The gain in h₁ = ḣ + α₀ h.", "1/s", ge=1e-3, le=1e4)
    alpha_1: float = parameter(2.0, "The ZCBF's gain on h₁.", "1/s", ge=1e-3, le=1e4)
    rcbf_gain: float = parameter(1.0, "The RCBF's gain on h₁.", "s/m²", gt=0, le=1e12)
    braking_share: float = parameter(
        0.5,
        "The share of `max_acceleration` that braking is planned with; 0 for no braking barrier.",
        ge=0,
        le=1,
    )
    sidestep: float = parameter(
        1.0, "How hard an agent that is held back steers right; 0 for never.", ge=0, le=10
    )
    command_delay: float = parameter(
        0.0, "From a command to its effect; rounded up to whole ticks.", "s", ge=0, le=5
    )
    decentralized: bool = parameter(False, "One QP for each agent, instead of one for all.")
    separate_robots: bool = parameter(
        False, "Whether each robot has its own nodes, in the namespace `agent_<number>`."
    )
    agent: int = parameter(-1, "With `separate_robots`: the number of this node's robot.", ge=-1)
    solver_budget: float = parameter(
        0.5,
        "The share of a tick that a node's `auto` solver may take before it falls back.",
        gt=0,
        le=1e6,
    )

    layout: Literal["circle", "sphere", "random", "listed"] = parameter(
        "circle",
        "Swap across a circle or sphere, cross a random field, or use `starts` and `goals`.",
    )
    layout_radius: float = parameter(150.0, "The layout's radius or half-width.", "m", gt=0, le=1e9)
    starts: Numbers = parameter((), "For `listed`: each agent's start.", "m")
    goals: Numbers = parameter((), "For `listed`: each agent's goal.", "m")
    arrival_radius: float = parameter(15.0, "Coming this near the goal is arriving.", "m", gt=0)
    planner_position_gain: float = parameter(
        0.05, "k₁ of the planner's linear law.", "1/s²", ge=0, le=1e6
    )
    planner_velocity_gain: float = parameter(
        0.45, "k₂ of the planner's linear law.", "1/s", gt=0, le=1e6
    )
    planner_max_speed: MayBeInfinite = parameter(
        float("inf"), "The planner's top speed.", "m/s", gt=0
    )
    marker_rate: float = parameter(
        10.0, "RViz markers per simulated second; 0 for none.", "Hz", ge=0
    )

    @property
    def noise(self) -> AxisNoise:
        return AxisNoise(
            self.position_noise,
            self.velocity_noise,
            self.position_sensor_noise,
            self.velocity_sensor_noise,
        )

    @property
    def shapes(self) -> Shapes:
        agents = self.agents if self.agent < 0 else 1
        state = (agents, 2, self.dimensions)
        return Shapes(state, state, (agents, 2), (agents, self.dimensions))

    def arena(self) -> Arena:
        return Arena.create(
            self.agents,
            self.dimensions,
            self.safe_distance,
            self.walls,
            self.discs,
            self.robot_radius,
        )

    def settings(self) -> SwarmSettings:
        names = [field.name for field in fields(SwarmSettings) if hasattr(self, field.name)]
        return SwarmSettings(**{name: getattr(self, name) for name in names})

    @model_validator(mode="after")
    def _consistent(self) -> "SwarmConfig":
        arena = self.arena()
        if self.agents > MOST_AGENTS_IN_ONE_QP and not self.decentralized:
            raise ValueError(f"more than {MOST_AGENTS_IN_ONE_QP} agents need decentralized: true")
        if arena.constraints - arena.pairs > MOST_OBSTACLE_ROWS:
            raise ValueError(f"agents × (walls + discs) may be at most {MOST_OBSTACLE_ROWS}")
        if self.separate_robots and (self.lockstep or not self.decentralized):
            raise ValueError(
                "separate_robots needs decentralized: true, and cannot run in lockstep"
            )
        if self.agent >= (self.agents if self.separate_robots else 0):
            raise ValueError("agent needs separate_robots: true, and must be below agents")
        if self.layout == "sphere" and self.dimensions != 3:
            raise ValueError("layout sphere needs dimensions: 3")
        wanted = self.agents * self.dimensions if self.layout == "listed" else 0
        for name in ("starts", "goals"):
            if len(getattr(self, name)) != wanted:
                raise ValueError(
                    f"{name} has {len(getattr(self, name))} numbers, but layout {self.layout} "
                    f"with {self.agents} agents in {self.dimensions} dimensions takes {wanted}"
                )
        if self.command_delay * self.rate > 250:
            raise ValueError("command_delay may be at most 250 ticks")
        return self
