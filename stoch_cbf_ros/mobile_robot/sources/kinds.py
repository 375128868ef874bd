"""The list of the kinds of obstacle source."""

from stoch_cbf_ros.mobile_robot.sources.cloud import Cloud
from stoch_cbf_ros.mobile_robot.sources.grid import Grid
from stoch_cbf_ros.mobile_robot.sources.peer import Peer
from stoch_cbf_ros.mobile_robot.sources.ranger import Ranger
from stoch_cbf_ros.mobile_robot.sources.scan import Scan
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource
from stoch_cbf_ros.mobile_robot.sources.zones import Zones

SOURCES: list[type[ObstacleSource]] = [Scan, Cloud, Ranger, Peer, Zones, Grid]
