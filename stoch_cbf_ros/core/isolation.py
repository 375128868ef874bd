"""Keeps a demo's ROS traffic on this machine, and apart from any robot that runs on it."""

import os


def isolated_environment(domain: int | None = None) -> dict[str, str]:
    """The variables to set. Without `domain`, one is chosen that is not the user's own."""
    if domain is None:
        domain = 20 + os.getpid() % 80
        domain += str(domain) == os.environ.get("ROS_DOMAIN_ID")
    environment = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(domain),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment
