"""`mode: base`: a robot that takes velocities."""

from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.core.mode import Mode
from stoch_cbf_ros.core.outcome import Outcome, Trace
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.controllers import CONTROLLERS


class MobileRobotMode(Mode):
    """The drop-in filter's check and simulator. Its pipeline is `BasePipeline(config)`."""

    family = "mobile_robot"
    controllers = CONTROLLERS
    usual_comparison = ("planner", "deterministic", "stop_zone")

    def __init__(self, config: BaseConfig) -> None:
        self._config = config

    def beyond_the_bound(self) -> str:
        return "people who move" if self._config.walkers else ""

    def check(self) -> ConfigCheck:
        from stoch_cbf_ros.mobile_robot.config_check import check_mobile_robot_config

        return check_mobile_robot_config(self._config)

    def run(self, controller: str = "configured", trace: Trace | None = None) -> Outcome:
        from stoch_cbf_ros.mobile_robot.simulator.run import run_mobile_robot

        return run_mobile_robot(self._config, controller, trace)
