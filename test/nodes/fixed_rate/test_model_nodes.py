"""All four nodes on a user's own model."""

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.loading import NODES, make_config
from stoch_cbf_ros.modes import mode_of

from support.paths import EXAMPLES


def test_the_nodes_run_a_user_s_model(ros, monkeypatch):
    from stoch_cbf_msgs.msg import FilterStatus, GroundTruth

    monkeypatch.syspath_prepend(EXAMPLES)
    parameters = {
        "model": "unicycle_localisation:system",
        "gamma": "confidence",
        "alpha": 2,
        "horizon": 15,
        "lockstep": True,
    }
    truths = ros.listen(GroundTruth, "ground_truth")
    statuses = ros.listen(FilterStatus, "filter_status")
    for name in NODES:
        ros.host(name, **parameters)
    ros.until(lambda: truths and truths[-1].finished)

    offline = mode_of(make_config(parameters)).run()
    assert truths[-1].arrived == 1
    assert 0 < truths[-1].min_clearance == offline.min_clearance
    assert any("pillar" in status.binding for status in statuses)


BIASED_CART = """
import stoch_cbf_ros as sc

cart = sc.double_integrator(1, 0.01, 0.05)
sensor = sc.position_sensor(cart, 0.005, bias=0.05, bias_time=1.0)
system = sc.System(cart, [sc.HalfPlane([1], 0)], sensor, start=[2, 0], planner=lambda _: -1.0)
"""


def test_the_nodes_run_a_sensor_with_a_bias(ros, tmp_path):
    from stoch_cbf_msgs.msg import Estimate, GroundTruth

    (tmp_path / "cart.py").write_text(BIASED_CART)
    parameters = {"model": f"{tmp_path}/cart.py:system", "horizon": 3, "lockstep": True}
    truths = ros.listen(GroundTruth, "ground_truth")
    estimates = ros.listen(Estimate, "estimate")
    for name in NODES:
        ros.host(name, **parameters)
    ros.until(lambda: truths and truths[-1].finished)

    assert len(estimates[-1].state) == 2
    assert 0 < truths[-1].min_clearance == mode_of(make_config(parameters)).run().min_clearance < 2


@pytest.mark.parametrize(
    "model, message",
    [
        ("robot", "like my_pkg.robot:system"),
        ("no_such.robot:system", "No module named"),
        ("os:abort", "no System 'abort'"),
    ],
)
def test_a_wrong_model_is_explained(model, message):
    with pytest.raises(ConfigError, match=message):
        make_config({"model": model})
