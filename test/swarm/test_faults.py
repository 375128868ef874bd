"""The swarm's pipeline under odd values, clock faults and lossy links."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.fixed_rate.pairing import SamplePairing
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of

from support.faults import LossyLinks, events, ten_minutes
from support.standard_messages import SECOND

SWARM = load_config("swarm.yaml", {"agents": 3, "command_delay": 0.04, "walls": [1, 0, -400]})


@settings(max_examples=150)
@pytest.mark.parametrize("changes", [{}, {"condition": "rcbf", "decentralized": True}])
@given(events(["estimate", "nominal", "both", "both", "tick"]), st.integers(0, 3))
def test_a_swarm_s_output_is_finite_within_limits_and_only_brakes_on_stale_data(
    changes, sequence, field
):
    config = SWARM.changed(**changes)
    pipeline, time, heard = mode_of(config).pipeline(), 100.0, {"estimate": [], "nominal": []}
    for kind, step, skew, a, b, c in sequence:
        time = max(time + step, 10.0)
        stamp, estimate = (
            round((time + skew) * SECOND),
            config.settings().steady_estimate(config.arena()),
        )
        with np.errstate(all="ignore"):
            estimate.state[:] = np.arange(12).reshape(3, 2, 2) * 5.0
            estimate[field][0] *= a
            estimate.state[1, 1] = b
        if kind in ("estimate", "both"):
            pipeline.on_estimate(stamp, estimate)
            heard["estimate"].append(time + skew)
        if kind in ("nominal", "both"):
            pipeline.on_nominal(stamp, np.full((3, 2), 20 * c))
            heard["nominal"].append(time + skew)
        result = pipeline.step(round(time * SECOND))
        assert (np.abs(result.command) <= 30).all()
        if result.status is not Status.STOPPED:
            assert any(abs(time - t) <= 0.25 + 1e-6 for t in heard["estimate"])
            assert any(abs(time - t) <= 0.5 + 1e-6 for t in heard["nominal"])


def test_a_swarm_in_a_jam_over_lossy_links():
    parts = mode_of(
        load_config(
            "swarm.yaml",
            {
                "horizon": 600,
                "agents": 6,
                "layout": "listed",
                "starts": [[40 * n, n] for n in range(6)],
                "goals": [0] * 12,
            },
        )
    )
    plant, estimator, planner, pipeline = (
        parts.plant(),
        parts.estimator(),
        parts.planner(),
        parts.pipeline(),
    )
    links, pairing, held, flagged_at, modified = (
        LossyLinks(),
        SamplePairing(SECOND // 50),
        [plant.applied],
        [-math.inf],
        [0],
    )

    def estimate_from(samples):
        for sample in samples:
            if (estimate := estimator.update(*sample)) is not None:
                links.send(plant.stamp, pipeline.on_estimate, sample.stamp, estimate)
                links.send(plant.stamp, pipeline.on_nominal, sample.stamp, planner(estimate.state))

    def tick():
        now = plant.stamp
        links.send(now, lambda *m: estimate_from(pairing.on_applied(*m)), now, plant.applied)
        links.send(
            now, lambda *m: estimate_from(pairing.on_measurement(*m)), now, plant.measurement, None
        )
        links.deliver(now)
        result = pipeline.step(now)
        flagged_at[0] = now if result.lapses else flagged_at[0]
        modified[0] += result.status is Status.MODIFIED
        links.send(now, held.__setitem__, 0, result.command)
        links.deliver(now)
        plant.step(held[0])

    ten_minutes(tick, plant, flagged_at)
    assert modified[0] > 25_000 and plant.min_distance < 20
