"""What differs between the modes when a config is run or reviewed offline."""

from collections.abc import Sequence

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.fixed_rate import run as ticked_run
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.mode import parts_of
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.config_check import check_mobile_robot_config
from stoch_cbf_ros.mobile_robot.simulator import run as base_run


def controllers_of(config: Config) -> tuple[Sequence[str], Sequence[str]]:
    """The controllers that can be run, and those that a comparison shows unless told."""
    if isinstance(config, BaseConfig):
        return list(base_run.CONTROLLERS), ("planner", "deterministic", "stop_zone")
    return list(ticked_run.CONTROLLERS), ("planner", "deterministic", "lemma", "confidence")


def run_once(config: Config, controller: str = "configured", trace: Trace | None = None) -> Outcome:
    """The run for the config's seed."""
    if isinstance(config, FixedRateConfig):
        return ticked_run.run_fixed_rate(config, controller, trace)
    assert isinstance(config, BaseConfig)
    return base_run.run_mobile_robot(config, controller, trace)


def review(config: Config) -> ConfigCheck:
    if isinstance(config, FixedRateConfig):
        return parts_of(config).review()
    assert isinstance(config, BaseConfig)
    return check_mobile_robot_config(config)
