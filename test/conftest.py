import os

import pytest
from hypothesis import HealthCheck, settings

from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.core.threads import limit_maths_threads

limit_maths_threads()
os.environ.update(isolated_environment())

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


@pytest.fixture
def cli(capsys, tmp_path):
    """Runs `stoch-cbf ... --json`, and returns its exit status and its one JSON object."""
    import json

    from stoch_cbf_ros.cli.main import main

    def run(command, *arguments):
        status = main([command, "--json", "--out", str(tmp_path / "out"), *map(str, arguments)])
        return status, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def ros(tmp_path):
    """Starts nodes as processes, and listens to them with a node of its own."""
    from stoch_cbf_ros.core.errors import MissingDependencyError
    from stoch_cbf_ros.nodes.process import require_ros

    try:
        require_ros()
    except MissingDependencyError as error:
        pytest.skip(str(error))
    from support.ros_harness import Harness

    harness = Harness(tmp_path)
    yield harness
    harness.close()
