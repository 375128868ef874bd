"""`drive: drone`."""

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.drives.drive import Twist
from stoch_cbf_ros.mobile_robot.drives.omnidirectional import Omnidirectional
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.readings import Odometry


class Drone(Omnidirectional):
    """A sphere that moves along all three axes. Its commands are in its level heading frame."""

    linear_axes = (0, 1, 2)

    def __init__(self, config: BaseParameters) -> None:
        if config.footprint:
            raise ValueError("a drone is a sphere: give robot_radius, and no footprint")
        super().__init__(config)

    def levelled(self, odometry: Odometry) -> tuple[float, Twist, Floats]:
        roll, pitch, _ = odometry.angles
        tilt = frames.from_euler(0.0, 0.0, 0.0, roll, pitch, 0.0)
        vx, vy, vz = (tilt[:3, :3] @ odometry.linear).tolist()
        return odometry.position[2], (vx, vy, vz, odometry.angular[2]), tilt
