"""`stoch-cbf warm-up`: fills the cache of compiled code."""

import argparse

from stoch_cbf_ros.cli.output import Answer
from stoch_cbf_ros.config.swarm import SwarmConfig
from stoch_cbf_ros.simulation.ticked_run import run_ticked


def run(arguments: argparse.Namespace) -> Answer:
    for solver in ("auto", "daqp"):
        run_ticked(SwarmConfig(horizon=0.1, walls=(1.0, 0.0, -1e3), solver=solver))
    return Answer({"compiled": True}, ["The hot loops are compiled and cached."])
