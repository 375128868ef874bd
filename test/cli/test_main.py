"""Exit statuses, and the two forms of an answer."""

import subprocess
import sys

import pytest

from stoch_cbf_ros.cli.main import main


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
    assert status == 2
    assert message in result["error"]


def test_infinity_is_null_in_json(cli):
    _, result = cli("check", "swarm.yaml", "--set", "velocity_sensor_noise=inf")
    assert result["parameters"]["velocity_sensor_noise"] is None


def test_an_error_cannot_steer_the_terminal(capsys):
    assert main(["check", "\x1b[2J\nsafe.yaml"]) == 2
    assert capsys.readouterr().err.startswith("error: ?[2J\n  safe.yaml")


@pytest.mark.parametrize(
    "planner, message",
    [("1 // 0", "ZeroDivisionError"), ("sys.exit(1)", "sys.exit(1)"), ("bytes(2**60)", "Memory")],
)
def test_a_crash_exits_3_with_the_cause(cli, tmp_path, planner, message):
    (tmp_path / "robot.py").write_text(
        "import sys, stoch_cbf_ros as sc\n"
        f"system = sc.System(sc.single_integrator(1), [], planner=lambda x: {planner})"
    )
    config = tmp_path / "robot.yaml"
    config.write_text(f"/**:\n  ros__parameters:\n    model: {tmp_path / 'robot.py'}:system")
    status, result = cli("evaluate", config, "--runs", 1, "--jobs", 1)
    assert status == 3
    assert message in result["error"]


@pytest.mark.parametrize("form", [[], ["--json"]])
def test_an_answer_that_cannot_be_written_exits_2_with_the_cause(monkeypatch, form):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [sys.executable, "-m", "stoch_cbf_ros.cli.main", "check", "diff_drive.yaml", *form]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith("standard output: No space left on device\n")
