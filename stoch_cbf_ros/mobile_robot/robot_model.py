"""What the base filter knows about the base."""

import math
from dataclasses import dataclass, fields

import numpy as np

from stoch_cbf_ros.core.arrays import Floats, Records
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry.polygons import polygon, signed_distance


@dataclass(frozen=True)
class FilterSettings:
    """Each field is the parameter of the same name in `docs/parameters.md`."""

    drive: str
    condition: str
    solver: str
    footprint: tuple[float, ...]
    robot_radius: float
    max_speed: float
    max_turn_rate: float
    max_acceleration: float
    max_deceleration: float
    max_turn_acceleration: float
    command_delay: float
    lag: float
    rate: float
    max_deflection: float
    rcbf_gain: float
    range_noise: float
    tracking_noise: float
    obstacle_speed: float

    def corners(self) -> Floats:
        if not self.footprint:
            return np.empty((0, 2))
        corners = polygon("footprint", self.footprint)
        if signed_distance(corners, 0.0, 0.0)[0] >= 0.0:
            raise InputError("footprint must contain the base frame's origin")
        return corners

    @property
    def outer_radius(self) -> float:
        return float(np.hypot(*self.corners().T).max()) if self.footprint else self.robot_radius

    @property
    def hold(self) -> float:
        """The longest that a command stands before it is checked again [s]."""
        return 1.5 / self.rate

    @property
    def band(self) -> float:
        """The part of the margin that a grazing robot may use [m]."""
        return 2.0 * self.range_noise

    @property
    def axes(self) -> Floats:
        """1 for each of vx, vy, vz and wz that the base takes."""
        return np.array([1.0, self.drive != "differential", self.drive == "drone", 1.0])

    def stopping_distance(self, speed: float) -> float:
        """From the moment at which a command is sent."""
        return (
            speed * (self.command_delay + self.hold + self.lag)
            + 0.5 * speed**2 / self.max_deceleration
        )

    def speed_to_stop_within(self, distance: float) -> float:
        spare = self.max_deceleration * (self.command_delay + self.hold + self.lag)
        return math.sqrt(spare**2 + 2.0 * self.max_deceleration * max(distance, 0.0)) - spare

    def tuning(self) -> Records:
        """All numbers, as a record that compiled code reads by name."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.type is float}
        values.update({name: getattr(self, name) for name in ("outer_radius", "hold", "band")})
        values["half_width"] = (
            np.abs(self.corners()[:, 1]).max() if self.footprint else self.robot_radius
        )
        values["reciprocal"] = self.condition == "rcbf"
        values["differential"] = self.drive == "differential"
        return np.array([tuple(values.values())], [(name, np.float64) for name in values])
