"""The four nodes are wired as the table in docs/topics.md says."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from rclpy.qos import ReliabilityPolicy

from stoch_cbf_ros.loading import NODES

from support.paths import ROOT

NODES_BY_WORD = {
    "simulator": "simulator_node",
    "EKF": "ekf_node",
    "planner": "planner_node",
    "filter": "safety_filter_node",
}


def documented_topics():
    """Yield each topic in the nodes' namespace, with its type, its sender and its receivers."""
    section = (ROOT / "docs/topics.md").read_text("utf-8").split("## Swarm and model")[1]
    table = section.split("\n#")[0].replace("`", "").splitlines()
    rows = [line.split("|")[1:-1] for line in table if line.startswith("| ")]
    for row in rows[1:]:
        topics, types, senders, receivers = (cell.strip().split(", ") for cell in row)
        for topic, kind in zip(topics, types, strict=True):
            if not topic.startswith("/"):
                nodes = {NODES_BY_WORD[word] for word in receivers if word in NODES_BY_WORD}
                yield topic, kind, NODES_BY_WORD[senders[0]], nodes


@pytest.mark.parametrize(
    "lockstep, reliability",
    [(False, ReliabilityPolicy.BEST_EFFORT), (True, ReliabilityPolicy.RELIABLE)],
    ids=["real time", "lockstep"],
)
def test_each_topic_has_its_documented_type_sender_and_receivers(ros, lockstep, reliability):
    for name in NODES:
        ros.host(name, "swarm.yaml", agents=2, lockstep=lockstep)
    topics = list(documented_topics())
    assert len(topics) == 8
    for topic, kind, sender, receivers in topics:
        [publisher] = ros.node.get_publishers_info_by_topic(topic)
        assert (publisher.node_name, publisher.topic_type.rpartition("/")[2]) == (sender, kind)
        subscriptions = ros.node.get_subscriptions_info_by_topic(topic)
        assert {each.node_name for each in subscriptions} == receivers
        assert all(each.qos_profile.reliability == reliability for each in subscriptions)
