from pathlib import Path

import pytest

SHORT = ["--set", "horizon=8"]


def test_evaluate_does_not_depend_on_the_workers_and_a_failing_seed_reruns_alone(cli):
    arguments = ["wall.yaml", *SHORT, "--set", "gamma=1.5"]
    status, one = cli("evaluate", *arguments, "--runs", 24, "--seed", 100, "--jobs", 1)
    _, two = cli("evaluate", *arguments, "--runs", 24, "--seed", 100, "--jobs", 2)
    assert (status, one["verdict"]) == (1, "contradicted")
    assert one.pop("report") != two.pop("report")  # the first was not overwritten
    assert one == two and 0 < one["violations"] < 24
    for seed in range(100, 104):
        _, alone = cli("evaluate", *arguments, "--runs", 1, "--seed", seed)
        assert alone["violations"] == (seed in one["failing_seeds"])


def test_evaluate_compares_controllers_and_says_when_runs_are_too_few(cli):
    status, result = cli("evaluate", "swarm.yaml", *SHORT, "--runs", 3, "--jobs", 1, "--compare")
    assert (status, result["verdict"], result["runs"], result["risk"]) == (0, "undecided", 3, 0.05)
    closest = {name: row["min_distance_median"] for name, row in result["controllers"].items()}
    assert (
        closest["planner"]
        < closest["deterministic"]
        < 10
        < closest["configured"]
        < closest["lemma"]
    )
    assert "Too few runs" in Path(result["report"]).read_text()


def test_calibrate_confirms_on_fresh_seeds(cli):
    arguments = ["wall.yaml", *SHORT, "--set", "risk=0.2", "--set", "rate=10"]
    status, result = cli("calibrate", *arguments, "--jobs", 1)
    assert status == 0 and result["confirmed"] and result["risk_upper_95"] <= 0.2
    assert result["first_fresh_seed"] >= result["runs"] and result["basis"].startswith("simulation")
    _, derived = cli("check", *arguments)
    assert derived["basis"].startswith("a derived")
    assert result["gamma"] == pytest.approx(derived["margins"][0]["gamma"], rel=0.3)


@pytest.mark.parametrize(
    "setting, warning",
    [
        ("max_acceleration=3", "limits cannot deliver the risk"),
        ("braking_share=0", "at speed"),
        ("starts=[2, 0]", "start inside the stand-off"),
        ("walls=[[1, 0, 10], [-1, 0, -20]]", "twice the stand-off"),
    ],
)
def test_check_warns(cli, setting, warning):
    status, result = cli("check", "wall.yaml", "--set", setting)
    assert status == 0 and any(warning in line for line in result["warnings"])


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["check", "nowhere/x.yaml"], "No such file"),
        (["check", "swarm.yaml", "--set", "gama=1"], "did you mean 'gamma'"),
        (["check", "swarm.yaml", "--set", "risk"], "name=value"),
        (["check", "swarm.yaml", "--set", "agents=200"], "raise layout_radius"),
        (["evaluate", "swarm.yaml", "--runs", "0"], "--runs"),
        (["evaluate", "swarm.yaml", "--runs", "many"], "--runs"),
        (["evaluate", "swarm.yaml", "--compare", "best"], "must be one of"),
        (["calibrate", "swarm.yaml", "--runs", "10"], "too few runs"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, message):
    status, result = cli(*arguments)
    assert status == 2 and message in result["error"]
