"""Draws the README's picture from two simulated runs: `python docs/generate_picture.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from stoch_cbf_ros import load_config
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun
from stoch_cbf_ros.mobile_robot.simulator.walkers import BODY_RADIUS
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.report.figures import BLUE, GREY, ORANGE
from stoch_cbf_ros.report.motion import positions
from stoch_cbf_ros.report.scene import scene_of

SEED = 3
MOMENT = 5.0  # at which the people are drawn [s]
TRAIL = np.linspace(-2.5, 0.0, 26)  # [s]


def draw_people(axis):
    config = load_config("walkers.yaml", {"seed": SEED})
    run = MobileRobotRun(config)
    path = []
    while not run.seeker.reached:
        run.step()
        path.append(run.plant.pose[:2].copy())
        if run.plant.stamp * 1e-9 <= MOMENT:
            robot, tracks = path[-1], run.tracks()
    scene_of(config).draw(axis)
    axis.plot(*run.plant.world.goals.T, ":", color=GREY, label="the planner's way")
    axis.plot(*np.transpose(path), color=ORANGE, linewidth=2, label="the guarded robot")
    axis.add_patch(Circle(robot, config.robot_radius, color=ORANGE))
    trails = np.array([run.plant.walkers.places(MOMENT + ago) for ago in TRAIL])
    for trail in trails.swapaxes(0, 1):
        axis.plot(*trail.T, color=BLUE, alpha=0.3)
        axis.add_patch(Circle(trail[-1], BODY_RADIUS, color=BLUE, alpha=0.6, linewidth=0))
    axis.plot([], [], "o", color=BLUE, alpha=0.6, label="people")
    axis.quiver(*tracks.T, angles="xy", scale_units="xy", scale=1, width=0.004, color="0.15")
    axis.plot([], [], marker=r"$\rightarrow$", ls="", ms=12, color="0.15", label="tracked velocity")
    axis.set(xlim=(-1.6, 8.6), ylim=(-3.1, 3.1), title="A robot with a lidar, among people")
    axis.legend(loc="upper center", bbox_to_anchor=(0.5, 0.0), ncols=4, frameon=False, fontsize=9)


def draw_swarm(axis):
    trace = Trace()
    mode_of(load_config("swarm.yaml")).run("configured", trace)
    paths = positions({"swarm": trace})["swarm"]
    axis.plot(paths[..., 0], paths[..., 1], linewidth=1)
    axis.plot(*paths[0].T, "o", color="0.15", markersize=4)
    axis.set(title="Ten noisy agents swap places")


if __name__ == "__main__":
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    axes = figure.subplots(1, 2, width_ratios=[1.65, 1])
    for axis, draw in zip(axes, (draw_people, draw_swarm), strict=True):
        draw(axis)
        axis.set_aspect("equal")
        axis.set_axis_off()
    figure.savefig(Path(__file__).with_name("demo.png"), dpi=110)
