"""The parameters of the mobile robot's simulator."""

import math
from typing import Literal

from pydantic import BaseModel, field_validator

from stoch_cbf_ros.core.errors import require_choice
from stoch_cbf_ros.core.schema import MayBeInfinite, Names, parameter

# docs/risk.md describes each.
FAULTS = (
    "dropouts",
    "dark_surfaces",
    "ghosts",
    "blind_range",
    "blind_sector",
    "invalid_for_open_space",
    "scan_clock",
    "odometry_clock",
    "clock_step",
    "huge_variance",
    "twist_reversed",
    "twist_zero",
    "pose_frozen",
)


class SimulatorParameters(BaseModel):
    """What `simulator_node`, `stoch-cbf demo` and `stoch-cbf evaluate` simulate."""

    world: Literal["clutter", "wall", "door", "hall", "empty"] = parameter(
        "clutter", "The simulated world. The hall is the room of `clutter`, with four pillars."
    )
    door_width: float = parameter(
        0.74, "The width of the opening in the world `door`.", "m", gt=0, le=4
    )
    walkers: int = parameter(
        0,
        "How many simulated people wander about the world. They step round pillars, but not boxes.",
        ge=0,
        le=100,
    )
    lidar_rate: float = parameter(
        10.0, "The simulated lidar's scans per second.", "Hz", ge=1, le=100
    )
    true_process_scale: float = parameter(
        1.0, "The simulated robot's slip, as a multiple of `tracking_noise`.", ge=0, le=1e3
    )
    true_sensor_scale: float = parameter(
        1.0, "The simulated lidar's noise, as a multiple of `range_noise`.", ge=0, le=1e3
    )
    undeclared_range_bias: float = parameter(
        0.0,
        "A further bias of the simulated lidar, of which the filter knows nothing. It is a "
        "standard deviation.",
        "m",
        ge=0,
        le=10,
    )
    bias_time: MayBeInfinite = parameter(
        math.inf,
        "The time constant with which the simulated lidar's biases wander. With `.inf` they are "
        "constant.",
        "s",
        gt=0,
    )
    faults: Names = parameter(
        (),
        "The [faults](risk.md#the-drop-in-filter-under-faults) that the simulated sensors, clocks "
        "and odometry have. `random` draws a mix from the seed.",
    )
    stop_zone_length: float = parameter(
        0.3,
        "`evaluate --compare` can run a stop zone, which halts the robot while anything is in a "
        "box ahead. This is the box's length.",
        "m",
        ge=0,
    )
    stop_zone_padding: float = parameter(
        0.05, "How far the stop zone's box reaches beyond each side of the robot.", "m", ge=0
    )

    @field_validator("faults")
    @classmethod
    def _faults_are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(require_choice("a fault", name.lower(), ("random", *FAULTS)) for name in names)
