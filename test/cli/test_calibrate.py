"""`stoch-cbf calibrate`."""

import pytest


def test_it_confirms_on_fresh_seeds_about_the_gamma_that_is_derived(cli):
    arguments = ["wall.yaml", "--set", "horizon=8", "--set", "risk=0.2", "--set", "rate=10"]

    status, result = cli("calibrate", *arguments, "--jobs", 1)
    _, derived = cli("check", *arguments)

    assert status == 0
    assert result["confirmed"]
    assert result["risk_upper_95"] <= 0.2
    assert result["first_fresh_seed"] >= result["runs"]
    assert result["basis"].startswith("simulation")
    assert derived["basis"].startswith("a derived")
    assert result["gamma"] == pytest.approx(derived["margins"][0]["gamma"], rel=0.3)


def test_it_exits_1_if_no_gamma_helps(cli):
    starts_in_the_wall = ["wall.yaml", "--set", "starts=[-1, 0]", "--set", "horizon=0.1"]
    status, result = cli("calibrate", *starts_in_the_wall, "--set", "risk=0.5", "--jobs", 1)
    assert (status, result["confirmed"]) == (1, False)
