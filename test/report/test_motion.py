import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.report.motion import animation_data, paths_figure, positions
from stoch_cbf_ros.report.scene import scene_of


def at_one_metre_a_second(steps):
    trace = Trace()
    for step in range(steps):
        trace.times.append(0.01 * (step + 1))
        trace.states.append(np.array([[[0.01 * step, 0.0]]]))
        trace.distances.append(1.0)
    return trace


def test_runs_that_were_thinned_differently_play_at_the_true_speed():
    traces = {"short": at_one_metre_a_second(20_000), "long": at_one_metre_a_second(20_001)}
    assert traces["short"].states.stride != traces["long"].states.stride
    scene = scene_of(sc.load_config("swarm.yaml"))
    data = animation_data(traces, positions(traces), scene)
    for run in data["runs"]:
        assert run["frames"][100][0][0] == pytest.approx(100 * data["step"], abs=0.1)
        assert len(run["closest"]) == len(run["frames"])
    (path,) = paths_figure(positions(traces), scene).axes[0].collections[-1].get_segments()
    assert path[-1, 0] == pytest.approx(200, abs=0.1)
