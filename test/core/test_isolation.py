"""A demo must never command a real robot."""

from stoch_cbf_ros.core.isolation import isolated_environment


def test_discovery_stays_on_this_machine():
    environment = isolated_environment(domain=42)
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert environment["ROS_STATIC_PEERS"] == environment["ROS_DISCOVERY_SERVER"] == ""
    assert environment["ROS_DOMAIN_ID"] == "42"


def test_humble_gets_its_own_variable(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert isolated_environment()["ROS_LOCALHOST_ONLY"] == "1"


def test_the_user_s_own_domain_is_avoided(monkeypatch):
    monkeypatch.delenv("ROS_DOMAIN_ID")
    first_choice = isolated_environment()["ROS_DOMAIN_ID"]
    monkeypatch.setenv("ROS_DOMAIN_ID", first_choice)
    assert isolated_environment()["ROS_DOMAIN_ID"] != first_choice
