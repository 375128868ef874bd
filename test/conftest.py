"""What all tests share: seeded property tests, a private ROS domain, and two fixtures."""

import json
import os

import pytest
from hypothesis import HealthCheck, settings

from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.core.threads import limit_maths_threads
from stoch_cbf_ros.nodes.process import require_ros

# The ports of these ROS domains are free on Linux, and a demo never chooses one of them.
TEST_DOMAINS = range(215, 233)

limit_maths_threads()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give the marker `ros` to every test that uses the fixture of that name."""
    for item in items:
        if "ros" in item.fixturenames:
            item.add_marker(pytest.mark.ros)


@pytest.fixture(scope="session")
def ros_domain():
    """A ROS domain that is neither the user's nor that of another worker of this run."""
    domains = [domain for domain in TEST_DOMAINS if str(domain) != os.environ.get("ROS_DOMAIN_ID")]
    worker = os.environ.get("PYTEST_XDIST_WORKER")  # "gw0", "gw1" and so on
    # Counting from the run's process id keeps most runs that share a machine apart as well.
    number = os.getppid() + int(worker.removeprefix("gw")) if worker else os.getpid()
    return domains[number % len(domains)]


@pytest.fixture(autouse=True)
def isolated_ros(ros_domain):
    """Keep each test's ROS traffic on this machine, in the domain of this run."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in isolated_environment(ros_domain).items():
            patch.setenv(name, value)
        yield


@pytest.fixture
def cli(capsys, tmp_path):
    """Runs `stoch-cbf ... --json`, and returns its exit status and its one JSON object."""
    from stoch_cbf_ros.cli.main import main

    def run(command, *arguments):
        status = main([command, "--json", "--out", str(tmp_path / "out"), *map(str, arguments)])
        return status, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def ros(tmp_path):
    """A `Harness`, which starts real nodes and talks to them. Without ROS the test is skipped."""
    try:
        require_ros()
    except MissingDependencyError as error:
        pytest.skip(str(error))
    from support.ros_harness import Harness

    harness = Harness(tmp_path)
    yield harness
    harness.close()
