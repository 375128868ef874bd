import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.fixed_rate.run import run_fixed_rate
from stoch_cbf_ros.loading import NODES, make_config

from support.paths import EXAMPLES


def test_the_nodes_run_a_user_s_model(ros, monkeypatch):
    from stoch_cbf_msgs.msg import FilterStatus, GroundTruth

    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES), prepend=":")
    monkeypatch.syspath_prepend(EXAMPLES)
    settings = {
        "model": "unicycle_localisation:system",
        "gamma": "confidence",
        "alpha": 2,
        "horizon": 15,
        "lockstep": True,
    }
    truths, statuses = (
        ros.listen(GroundTruth, "ground_truth"),
        ros.listen(FilterStatus, "filter_status"),
    )
    for name in NODES:
        ros.start(name, **settings)
    ros.until(lambda: truths and truths[-1].finished)
    assert truths[-1].arrived == 1
    assert 0 < truths[-1].min_clearance == run_fixed_rate(make_config(settings)).min_clearance
    assert any("pillar" in status.binding for status in statuses)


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
