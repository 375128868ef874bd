"""What a bag shows about its robot."""

from itertools import accumulate

import pytest

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.replay.findings import Findings
from stoch_cbf_ros.replay.mobile_robot.identification import Identifier

from support.bag_files import COMMANDS, approach, findings_of, output_of, write_bag


def test_it_estimates_noise_and_delays_and_suggests_a_config_that_loads(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", approach())
    truth = {
        "range noise [m]": 0.02,
        "scan: rate [Hz]": 10,
        "command delay [s]": 0.1,
        "lag [s]": 0.2,
    }

    _, result = cli("replay", bag)

    assert {name: result["estimates"][name] for name in truth} == pytest.approx(truth, rel=0.25)
    suggested = output_of(result, "suggested.yaml")
    assert load_config(suggested).range_noise == result["suggestions"]["range_noise"]
    _, again = cli("replay", bag, "--config", suggested, "--overwrite", "--rerun-ekf")
    assert again["commands"] == COMMANDS


def test_no_noise_or_delay_is_suggested_below_the_config_s(tmp_path):
    cautious = {"range_noise": 0.05, "command_delay": 0.3, "lag": 0.5, "tracking_noise": 0.1}
    suggestions = findings_of(tmp_path, approach(), **cautious).suggestions
    assert {name: suggestions[name].value for name in cautious} == cautious


@pytest.mark.parametrize(
    "intervals, timeout",
    [
        pytest.param([0.1] * 50, 0.28, id="steady and fast"),
        pytest.param([0.1] * 25 + [0.3] + [0.1] * 25, 0.38, id="with a short gap"),
        pytest.param([0.1] * 25 + [3.0] + [0.1] * 25, 0.5, id="with a dropout"),
        pytest.param([0.5] * 50, 1.08, id="steady and slow"),
        pytest.param([0.5] * 5, None, id="too few"),
        pytest.param([0.1, 0.5, 1.5] * 20, 0.5, id="sporadic"),
        pytest.param([3.0] * 50, 0.5, id="far too slow"),
    ],
)
def test_a_timeout_is_raised_only_for_a_steady_slow_topic(intervals, timeout):
    identifier = Identifier()
    findings = Findings(topics={})
    for time in accumulate(intervals):
        identifier.on_message("scan", round(time * 1e9), stamp=0)

    identifier.conclude(BaseConfig(), findings)

    suggested = {name: each.value for name, each in findings.suggestions.items()}
    assert suggested.get("source_timeout") == pytest.approx(timeout, abs=0.011)
