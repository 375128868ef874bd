"""Run in a fresh interpreter: fails if the control path compiles after the warm-up."""

import gc

import numba

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.warm_up import warm_up

from support.standard_messages import SECOND, cloud, footprint, grid, odometry, scan, twist, wall


def compiled():
    return {
        (o.__name__, id(o), s)
        for o in gc.get_objects()
        if isinstance(o, numba.core.dispatcher.Dispatcher)
        for s in o.signatures
    }


config = BaseConfig(
    cloud_topics=["cloud"],
    peer_topics=["peer"],
    grid_topics=["map"],
    footprint_topic="outline",
    geofence=[-9, -9, 9, -9, 0, 9],
    body_mask=["0 0 .1 0 0 .1"],
)
warm_up(config)
before, pipeline = compiled(), BasePipeline(config)
for step in range(1, 40):
    t = step / 20
    sources = {
        "odom": odometry(t, (t / 3, 0, t)),
        "map": grid([[0, 100]], 1.0, (-1, -0.5, 0)),
        "outline": footprint(t, [0.2 + t / 100, 0, -0.1, 0.1, -0.1, -0.1]),
        "peer": odometry(t, (2, 0, 0)),
        "cloud": cloud(t, [[0.35, 0, 0.3], [0.3, 0.1, 0.3]]),
    }
    sources.update(scan=scan(t, wall(0.4, beams=99), increment=0.02), command=twist(0.5, 0.1))
    results = [pipeline.on_message(round(t * SECOND), *item) for item in sources.items()]
assert results[-1].status.value == "modified", results[-1]
assert compiled() == before, compiled() - before
