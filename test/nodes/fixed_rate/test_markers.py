"""What RViz is shown of a swarm."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from visualization_msgs.msg import MarkerArray


def test_agents_goals_discs_and_walls_are_drawn(ros):
    drawings = ros.listen(MarkerArray, "markers")
    obstacles = {"discs": [5.0, 6.0, 7.0], "walls": [0.0, 2.0, -400.0]}
    ros.host("simulator_node", "swarm.yaml", agents=4, **obstacles)
    ros.until(lambda: drawings)

    agents, goals, disc, walls = drawings[0].markers
    assert len(agents.points) == len(goals.points) == 4
    assert [(point.x, point.y) for point in disc.points] == [(5.0, 6.0)]
    assert disc.scale.x == 14.0
    assert [point.y for point in walls.points] == pytest.approx([-200.0, -200.0])
    assert sorted(point.x for point in walls.points) == pytest.approx([-300.0, 300.0])
