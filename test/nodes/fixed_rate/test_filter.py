"""The swarm's nodes as separate processes, checked from their topics."""

import json
import shutil
import signal
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from stoch_cbf_ros.fixed_rate.run import run_fixed_rate
from stoch_cbf_ros.loading import NODES, load_config

messages = pytest.importorskip("stoch_cbf_msgs.msg", reason="the messages are not built")


def test_ten_agents_swap_and_the_result_is_that_of_the_offline_run(ros):
    truths = ros.listen(messages.GroundTruth, "ground_truth")
    statuses = ros.listen(messages.FilterStatus, "filter_status")
    settings = {"lockstep": True, "use_sim_time": False, "condition": "rcbf", "seed": 2}
    nodes = {n: ros.start(n, "swarm.yaml", **settings) for n in NODES if n != "planner_node"}
    ros.until(lambda: truths)  # time waits for the planner, so a slow discovery misses nothing
    ros.start("planner_node", "swarm.yaml", **settings)
    ros.until(lambda: truths[-1].finished)

    paths = np.array([np.reshape(truth.state, (10, 2, 2))[:, 0] for truth in truths])
    assert len({truth.header.stamp.sec for truth in truths}) == 61
    assert min(pdist(positions).min() for positions in paths) > 10
    assert (np.linalg.norm(paths + paths[0], axis=2).min(axis=0) < 15).all()
    assert (
        truths[-1].min_distance == run_fixed_rate(load_config("swarm.yaml", settings)).min_distance
    )
    modified = [status for status in statuses if status.status == status.MODIFIED]
    assert all(status.binding and status.solve_time > 0 for status in modified) and modified
    heard = ros.node.get_subscriber_names_and_types_by_node("safety_filter_node", ros.namespace)
    assert {topic.rsplit("/", 1)[1] for topic, _ in heard} == {"estimate", "nominal_command"}
    assert nodes["simulator_node"].wait(30) == 0
    assert "10 of 10 arrived" in nodes["simulator_node"].output


def test_in_real_time_a_lost_ekf_stops_the_swarm_and_ctrl_c_halts_it(ros):
    from visualization_msgs.msg import MarkerArray

    statuses = ros.listen(messages.FilterStatus, "filter_status")
    commands = ros.listen(messages.Command, "safe_command")
    markers = ros.listen(MarkerArray, "markers")
    nodes = {name: ros.start(name, "swarm.yaml", agents=4) for name in NODES}
    ros.until(lambda: statuses and statuses[-1].status == 0 and statuses[-1].header.stamp.sec > 0)
    assert len(ros.until(lambda: markers)[0].markers[0].points) == 4
    nodes["ekf_node"].kill()
    ros.until(lambda: "estimate is stale" in statuses[-1].reason)
    assert statuses[-1].status == messages.FilterStatus.STOPPED

    nodes["safety_filter_node"].send_signal(signal.SIGINT)
    ros.until(lambda: commands[-1].halt)
    assert not any(commands[-1].values)
    assert nodes["safety_filter_node"].wait(30) == 0
    assert "Traceback" not in nodes["safety_filter_node"].output


def test_an_override_of_another_type_than_the_file_s_counts(ros):
    from rcl_interfaces.srv import GetParameters

    ros.start("planner_node", "swarm.yaml", agents="'6'", horizon=5, gamma=2.5, risk="5e-06")
    names = ["agents", "horizon", "gamma", "risk"]
    agents, *numbers = ros.call(GetParameters, "planner_node/get_parameters", names=names).values
    assert [agents.integer_value, *(n.double_value for n in numbers)] == [6, 5.0, 2.5, 5e-6]


@pytest.mark.parametrize(
    "text, message",
    [
        ("/**:\n  ros__parameters:\n    rsik: 0.1\n", "did you mean 'risk'"),
        ("safety_filter:\n  ros__parameters:\n    risk: 0.1\n", "safety_filter_node'"),
    ],
)
def test_a_misspelt_name_ends_the_node_with_one_line(ros, tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    node = ros.start("safety_filter_node", str(tmp_path / "bad.yaml"))
    assert node.wait(120) == 2
    assert message in node.output and len(node.output.splitlines()) == 1


def test_the_demo_writes_a_self_contained_page(ros, tmp_path):
    import subprocess

    command = [sys.executable, "-m", "stoch_cbf_ros.cli.main", "demo", "--json", "--out", tmp_path]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert result["agents"] == result["arrived"] == 10
    assert result["min_distance"] > result["safe_distance"] == 10
    assert result["min_distance"] == run_fixed_rate(load_config("swarm.yaml")).min_distance
    assert result["controllers"]["planner"]["min_distance"] < 10
    page = (tmp_path / "demo.html").read_text()
    assert page.count("<img") == 3 and page.count("<canvas") == 4
    assert 'src="http' not in page and "href=" not in page


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
def test_the_launch_file_takes_its_arguments_and_ends_by_itself(ros):
    arguments = [
        "agents:=6",
        "condition:=rcbf",
        "gamma:=6",
        "seed:=3",
        "lockstep:=true",
        "horizon:=10",
    ]
    launch = ros.run("ros2", "launch", "stoch_cbf_ros", "swarm_demo.launch.py", *arguments)
    assert launch.wait(180) == 0
    expected = run_fixed_rate(load_config("swarm.yaml", dict(a.split(":=") for a in arguments)))
    assert f"of 6 arrived, closest approach {expected.min_distance:.2f}" in launch.output
