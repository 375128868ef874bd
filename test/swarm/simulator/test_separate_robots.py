"""`evaluate` on separate robots, each with the pipeline that its node runs."""

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.modes import mode_of

CONFIG = sc.load_config("separate_robots.yaml", {"layout_radius": 40, "horizon": 6})


def outcome(**changes):
    (only,) = sc.evaluate(CONFIG.changed(**changes), [0]).outcomes
    return only


def test_on_a_perfect_link_they_move_as_one_decentralised_filter_would_move_them():
    apart, together = Trace(), Trace()
    assert mode_of(CONFIG).run(trace=apart).mean_deviation > 1
    mode_of(CONFIG.changed(separate_robots=False)).run(trace=together)
    np.testing.assert_allclose(apart.states.kept, together.states.kept, atol=1e-6)


def test_they_halt_until_the_first_estimates_have_crossed_the_link():
    run = mode_of(CONFIG.changed(link_delay=0.09)).start_separate_robots()
    assert [run.step()[1].halt for _ in range(4)] == [True, True, False, False]


@pytest.mark.parametrize("link", [{"link_loss": 1}, {"link_delay": 0.3}], ids=str)
def test_with_no_usable_link_they_are_halted(link):
    result = outcome(horizon=2, **link)
    assert result.flagged_steps >= result.steps - 1


def test_a_poor_link_keeps_them_further_apart_and_the_seed_decides_the_losses():
    poor = {"link_delay": 0.1, "link_loss": 0.2}
    assert outcome(**poor).min_distance == outcome(**poor).min_distance
    assert outcome(**poor).min_distance > outcome(link_delay=0.1).min_distance - 1
    assert outcome(link_delay=0.1).min_distance > outcome().min_distance


def test_the_stated_share_of_the_estimates_is_lost():
    # With the shortest timeout, a neighbour is silent whenever two in a row are lost.
    config = CONFIG.changed(link_loss=0.5, estimate_timeout=0.051)
    run = mode_of(config).start_separate_robots()
    silent = []
    for _ in range(200):
        run.step()
        silent += [len(robot.pipeline.silent_neighbours()) / 3 for robot in run.robots]
    assert np.mean(silent) == pytest.approx(0.5**2, abs=0.04)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"separate_robots": False, "link_loss": 0.1}, "need separate_robots"),
        ({"agents": 201, "layout_radius": 5000}, "at most 200"),
    ],
)
def test_what_cannot_be_simulated_is_refused(changes, message):
    with pytest.raises(sc.ConfigError, match=message):
        outcome(**changes)
