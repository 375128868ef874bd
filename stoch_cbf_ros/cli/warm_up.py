"""`stoch-cbf warm-up`: fills the cache of compiled code."""

import argparse

from stoch_cbf_ros.cli.output import Answer
from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.models.plants import double_integrator
from stoch_cbf_ros.control_affine.models.sensors import position_sensor
from stoch_cbf_ros.control_affine.simulator.simulate import simulate
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.kernel_cache import all_saved, cache_folder
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.warm_up import warm_up
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig


def run(arguments: argparse.Namespace) -> Answer:
    """Run each mode briefly, with the settings that have kernels of their own."""
    swarm = SwarmConfig(horizon=0.1, walls=(1.0, 0.0, -1e3))
    for changes in ({}, {"solver": "daqp"}, {"solver": "osqp"}, {"position_bias": 0.01}):
        mode_of(swarm.changed(**changes)).run()
    # Every symbolic system runs on the same kernels, whatever its barriers and its sensor's bias.
    cart = double_integrator(1, 0.1, 0.1)
    system = System(cart, [HalfPlane([1.0], -1.0)], position_sensor(cart, 0.1))
    simulate(system, SafetyFilter(system, command_delay=0.02), duration=0.1)
    base = BaseConfig(horizon=0.1)
    mode_of(base).run()
    warm_up(
        base.changed(cloud_topics=["cloud"], geofence=[0, 0, 1, 0, 0, 1], body_mask=["0 0 1 0 0 1"])
    )
    cached = all_saved()
    where = "and cached in" if cached else "but could NOT all be cached in"
    line = f"The hot loops are compiled, {where} {cache_folder()}"
    return Answer({"compiled": True, "cached": cached}, [line])
