"""Keeps a demo's ROS traffic on this machine, and apart from any robot that runs on it."""

import os

# Robots tend to use low numbers, and above 101 DDS's ports run into Linux's ephemeral ones.
_DOMAINS = range(20, 100)


def isolated_environment(domain: int | None = None) -> dict[str, str]:
    """Return the environment variables that confine ROS to this machine and to one domain.

    Args:
        domain: The ROS_DOMAIN_ID to use. By default it is one that the user does not work in.
    """
    environment = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(_spare_domain() if domain is None else domain),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # it does not know the discovery range
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def _spare_domain() -> int:
    """Pick a domain by the process id, so that two demos seldom meet, but never the user's own."""
    domain = _DOMAINS[os.getpid() % len(_DOMAINS)]
    return domain + 1 if str(domain) == os.environ.get("ROS_DOMAIN_ID") else domain
