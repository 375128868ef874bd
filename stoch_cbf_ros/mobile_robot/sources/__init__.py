"""The kinds of obstacle source. To add one, write its file and list its parameters below."""

from stoch_cbf_ros.mobile_robot.sources.cloud import CloudParameters
from stoch_cbf_ros.mobile_robot.sources.grid import GridParameters
from stoch_cbf_ros.mobile_robot.sources.peer import PeerParameters
from stoch_cbf_ros.mobile_robot.sources.ranger import RangerParameters
from stoch_cbf_ros.mobile_robot.sources.scan import ScanParameters
from stoch_cbf_ros.mobile_robot.sources.source import ObstacleSource, SourceParameters
from stoch_cbf_ros.mobile_robot.sources.zones import ZoneParameters


class AllSourceParameters(
    ScanParameters,
    CloudParameters,
    RangerParameters,
    PeerParameters,
    ZoneParameters,
    GridParameters,
):
    """The registry of sources. It is a list of base classes, so that editors see the parameters."""


SOURCES: list[type[ObstacleSource]] = [
    parameters.source
    for parameters in AllSourceParameters.__bases__
    if issubclass(parameters, SourceParameters)
]
