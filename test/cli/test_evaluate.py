"""`stoch-cbf evaluate`."""

from pathlib import Path

import pytest

from stoch_cbf_ros.cli import evaluate

SHORT = ["--set", "horizon=8"]
TOO_LITTLE_MARGIN = ["wall.yaml", *SHORT, "--set", "gamma=1.5"]


def test_a_contradicted_risk_exits_1_and_a_failing_seed_reruns_alone(cli):
    status, result = cli("evaluate", *TOO_LITTLE_MARGIN, "--runs", 24, "--seed", 100, "--jobs", 1)
    assert (status, result["verdict"]) == (1, "contradicted")
    assert 0 < result["violations"] < 24
    assert "so the risk is at least" in Path(result["report"]).read_text("utf-8")

    for seed in range(100, 104):
        _, alone = cli("evaluate", *TOO_LITTLE_MARGIN, "--runs", 1, "--seed", seed)
        assert alone["violations"] == (seed in result["failing_seeds"])
        assert alone["report"] != result["report"]  # the first was not overwritten


@pytest.mark.parametrize(
    "config, changes", [("walkers", []), ("separate_robots", ["--set", "link_loss=0.2"])]
)
def test_it_says_where_no_bound_is_derived(cli, config, changes):
    _, result = cli("evaluate", f"{config}.yaml", "--runs", 1, "--set", "horizon=1", *changes)
    assert "No bound is derived" in Path(result["report"]).read_text("utf-8")


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers(cli):
    arguments = [*TOO_LITTLE_MARGIN, "--runs", 24, "--seed", 100]
    _, one = cli("evaluate", *arguments, "--jobs", 1)
    _, two = cli("evaluate", *arguments, "--jobs", 2)
    assert one.pop("report") != two.pop("report")
    assert one == two


def test_it_compares_controllers_and_says_when_runs_are_too_few(cli):
    status, result = cli("evaluate", "swarm.yaml", *SHORT, "--runs", 3, "--jobs", 1, "--compare")

    assert (status, result["verdict"], result["runs"], result["risk"]) == (0, "undecided", 3, 0.05)
    closest = {name: row["min_distance_median"] for name, row in result["controllers"].items()}
    safe_distance = 10
    assert closest["planner"] < closest["deterministic"] < safe_distance
    assert safe_distance < closest["configured"] < closest["lemma"]
    assert '"verdict bad">Too few runs' in Path(result["report"]).read_text()


def test_a_page_that_appears_during_the_runs_is_kept(cli, tmp_path, monkeypatch):
    def run_beside_another(*arguments, **options):
        other.write_text("another evaluation")
        return run(*arguments, **options)

    other = tmp_path / "out/evaluation.html"
    run = evaluate.evaluate_with_progress
    monkeypatch.setattr(evaluate, "evaluate_with_progress", run_beside_another)
    _, result = cli("evaluate", "wall.yaml", "--runs", 1, "--set", "horizon=1")
    assert other.read_text() == "another evaluation"
    assert Path(result["report"]).name == "evaluation-2.html"


def test_the_page_shows_a_violation_that_is_not_between_agents(cli):
    wall_through_the_circle = ["--set", "walls=[1, 0, -140]", "--set", "horizon=0.1"]
    _, result = cli("evaluate", "swarm.yaml", "--runs", 1, *wall_through_the_circle)
    page = Path(result["report"]).read_text("utf-8")
    assert "Its least clearance was -10" in page
    assert "leave out walls and discs" in page
