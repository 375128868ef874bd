"""The four nodes in one process, as `stoch-cbf demo` runs them."""

import os
from pathlib import Path

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of


def test_the_demo_equals_the_offline_run_and_writes_a_self_contained_page(ros, cli):
    domain = os.environ["ROS_DOMAIN_ID"]
    status, result = cli("demo")

    assert os.environ["ROS_DOMAIN_ID"] == domain
    assert status == 0
    assert result["agents"] == result["arrived"] == 10
    assert result["min_distance"] > result["safe_distance"] == 10
    assert result["min_distance"] == mode_of(load_config("swarm.yaml")).run().min_distance
    assert result["controllers"]["planner"]["min_distance"] < 10
    report = Path(result["report"])
    assert report.name == "demo.html"
    page = report.read_text()
    assert page.count("<img") == 3
    assert page.count("<canvas") == 4
    assert 'src="http' not in page
    assert "href=" not in page
