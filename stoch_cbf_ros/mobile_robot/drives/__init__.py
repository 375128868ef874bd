"""The kinds of drive. To add one, write its file and list it in `DRIVES`."""

from stoch_cbf_ros.mobile_robot.drives.ackermann import Ackermann
from stoch_cbf_ros.mobile_robot.drives.differential import Differential
from stoch_cbf_ros.mobile_robot.drives.drive import Drive
from stoch_cbf_ros.mobile_robot.drives.drone import Drone
from stoch_cbf_ros.mobile_robot.drives.omnidirectional import Omnidirectional

# By the value of the parameter `drive`.
DRIVES: dict[str, type[Drive]] = {
    "differential": Differential,
    "omnidirectional": Omnidirectional,
    "drone": Drone,
    "ackermann": Ackermann,
}
