"""The numbers that the filter's kernels read."""

from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.mobile_robot.robot_model import RobotModel


class FilterParams(Record):
    """Every numeric parameter of the config, and what `RobotModel` derives from them."""

    config: BaseParameters
    outer_radius: float  # [m]
    half_width: float  # [m]
    outline_error: float  # [m]
    shortest_detour: float  # [m]
    hold: float  # [s]
    grazing_allowance: float  # [m]
    reciprocal: bool  # whether the condition is the RCBF
    moves_sideways: bool
    keeps_curve: bool
    min_turning_radius: float  # 0 for a robot that turns on the spot [m]


def filter_params(config: BaseParameters) -> Table[FilterParams]:
    """Return the params for `config`, as a table of one record."""
    robot = RobotModel(config)
    return FilterParams.one(
        config=config,
        outer_radius=robot.outer_radius,
        half_width=robot.half_width,
        outline_error=robot.outline_error,
        shortest_detour=robot.shortest_detour,
        hold=robot.hold,
        grazing_allowance=robot.grazing_allowance,
        reciprocal=config.condition == "rcbf",
        moves_sideways=robot.drive.moves_sideways,
        keeps_curve=robot.keeps_curve,
        min_turning_radius=robot.drive.min_turning_radius,
    )
