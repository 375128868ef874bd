"""What a bag shows about its robot."""

import pytest

from stoch_cbf_ros.loading import load_config

from support.bag_files import COMMANDS, approach, output_of, write_bag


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
