"""The review of a drop-in config."""

import math

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.margins import margin_rule
from stoch_cbf_ros.mobile_robot.simulator.plant import BEAMS


def check_mobile_robot_config(config: BaseConfig) -> ConfigCheck:
    settings, review = config.settings(), ConfigCheck()
    quantile, extra = margin_rule(config, BEAMS * config.rate)
    stop = settings.stopping_distance(config.max_speed)
    for name, distance in (("from a scan, at rest", 0.0), ("from a scan, at top speed", stop)):
        gamma = quantile * math.sqrt(config.range_noise**2 + config.tracking_noise**2 * distance)
        between_beams = (settings.outer_radius + gamma) * math.tau / BEAMS
        moved = config.obstacle_speed * (config.command_delay + 2.0 * distance / config.max_speed)
        review.add(name, gamma, gamma + extra + settings.band + between_beams + moved)
    width = 2.0 * (float(settings.tuning()["half_width"][0]) + review.margins[0]["stand_off"])
    review.notes += [
        f"These are for {BEAMS} beams. Zones and other robots get "
        f"{margin_rule(config, config.rate)[0]:.1f} standard deviations of the pose.",
        f"Stopping from {config.max_speed:g} m/s takes {stop:.2f} m. "
        f"A door needs about {width:.2f} m.",
    ]
    if config.obstacle_speed >= config.max_speed:
        review.warnings.append("obstacle_speed is not below max_speed: the robot will hardly move")
    if config.gamma == "calibrated" and config.range_noise == config.tracking_noise == 0.0:
        review.warnings.append("with no noise there is no margin: the robot may touch obstacles")
    if stop > 5.0 and config.scan_topics:
        review.warnings.append(
            f"the limits cannot deliver the risk at top speed unless the sensors see "
            f"{2 * stop:.0f} m; the filter will slow the robot to what they do see"
        )
    return review
