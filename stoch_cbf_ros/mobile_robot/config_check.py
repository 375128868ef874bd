"""What `stoch-cbf check` says about a drop-in config."""

import math

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.margins import margin_rule

_BEAMS = 360  # of the typical lidar that the figures are given for
_LONG_STOP = 5.0  # [m]
_FAR_SENSOR = 2.0  # in outer radii of the robot


def check_mobile_robot_config(config: BaseConfig) -> ConfigCheck:
    """Return the margins from a typical scan, with notes and warnings about the config."""
    robot = config.settings()
    stop = robot.stopping_distance(config.max_speed)
    check = ConfigCheck()
    gamma, stand_off_at_rest = _margin(config, 0.0)
    check.add("from a scan, at rest", gamma, stand_off_at_rest)
    check.add("from a scan, at top speed", *_margin(config, stop))

    door = 2.0 * (robot.half_width + stand_off_at_rest)
    check.notes += [
        f"These are for {_BEAMS} beams. Zones and other robots get "
        f"{margin_rule(config, config.rate).quantile:.1f} standard deviations of the pose.",
        f"Stopping from {config.max_speed:g} m/s takes {stop:.2f} m. "
        f"A door needs about {door:.2f} m.",
    ]
    # With simulated walkers, the line on the margin's basis has said this already.
    if config.mover_speed and not (robot.drive.flies or config.walkers):
        check.notes.append("The bound is for fixed obstacles. Among people the risk is measured.")
    if config.obstacle_speed >= config.max_speed:
        check.warnings.append("obstacle_speed is not below max_speed: the robot will hardly move")
    if config.gamma == "calibrated" and robot.range_deviation == config.tracking_noise == 0.0:
        check.warnings.append("with no noise there is no margin: the robot may touch obstacles")
    for topic, mount in config.mounts().items():
        if (reach := math.hypot(mount.x, mount.y)) > _FAR_SENSOR * robot.outer_radius:
            check.warnings.append(
                f"sensor_poses puts '{topic}' {reach:g} m from the robot's centre, far outside its "
                "outline; positions are in metres, with a decimal point"
            )
    if stop > _LONG_STOP and config.scan_topics:
        check.warnings.append(
            f"the limits cannot deliver the risk at top speed unless the sensors see "
            f"{2 * stop:.0f} m; the filter will slow the robot to what they do see"
        )
    return check


def _margin(config: BaseConfig, distance: float) -> tuple[float, float]:
    """Return γ and the stand-off [m] for a robot that needs `distance` [m] to stop."""
    robot = config.settings()
    quantile, padding = margin_rule(config, _BEAMS * config.rate)
    gamma = quantile * math.sqrt(robot.range_deviation**2 + config.tracking_noise**2 * distance)
    between_beams = (robot.outer_radius + gamma) * math.tau / _BEAMS
    approach = config.obstacle_speed * (config.command_delay + 2.0 * distance / config.max_speed)
    return gamma, gamma + padding + robot.grazing_allowance + between_beams + approach
