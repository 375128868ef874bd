"""`stoch-cbf check`."""

import pytest

from stoch_cbf_ros.cli.main import main

from support.paths import EXAMPLES


@pytest.mark.parametrize(
    "setting, warning",
    [
        ("max_acceleration=3", "limits cannot deliver the risk"),
        ("braking_share=0", "at speed"),
        ("starts=[2, 0]", "start inside the stand-off"),
        ("walls=[[1, 0, 10], [-1, 0, -20]]", "twice the stand-off"),
    ],
)
def test_it_warns(cli, setting, warning):
    status, result = cli("check", "wall.yaml", "--set", setting)
    assert status == 0
    assert any(warning in line for line in result["warnings"])


@pytest.mark.parametrize(
    "example, opening",
    [("jerk_limited_axis", "a derived"), ("unicycle_localisation", "an approximate")],
)
def test_it_says_whether_a_model_s_bound_is_approximate(cli, example, opening):
    settings = ["--set", f"model={EXAMPLES / example}.py:system", "--set", "gamma=calibrated"]
    _, result = cli("check", str(EXAMPLES / "unicycle.yaml"), *settings)
    assert result["basis"].startswith(opening)


def test_it_says_where_no_bound_is_derived(capsys):
    assert main(["check", "separate_robots.yaml", "--set", "link_loss=0.2"]) == 0
    assert "No bound is derived for a link" in capsys.readouterr().out
