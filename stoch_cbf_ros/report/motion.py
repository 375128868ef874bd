"""Shows where robots went: as an animation, and as paths."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.mobile_robot.simulator.walkers import BODY_RADIUS
from stoch_cbf_ros.report.figures import WIDTH, new_figure
from stoch_cbf_ros.report.scene import Scene

# An animation aims at as many frames as keep the page small, within these limits.
_FEWEST_FRAMES = 20
_MOST_FRAMES = 600
_MOST_POSITIONS = 60_000  # in one run, over all robots and frames
_PATH_STRIDE = 3  # a drawn path of a long run joins every third position


class _View(NamedTuple):
    """The square of the world that is shown."""

    centre: Floats  # x and y [m]
    half_width: float  # [m]


def positions(traces: Mapping[str, Trace]) -> dict[str, Floats]:
    """Return each run's x and y [m], of shape (samples, robots, 2), under the run's label.

    A sample is taken every `_common_stride` steps.
    """
    stride = _common_stride(traces)
    paths = {}
    for label, trace in traces.items():
        samples = trace.states.kept[:: stride // trace.states.stride]
        paths[label] = np.array([state[:, 0, :2] for state in samples])
    return paths


def animation_data(
    traces: Mapping[str, Trace], paths: Mapping[str, Floats], scene: Scene
) -> dict[str, Any]:
    """Return what animation.js needs to play some runs. Its first comment explains the keys.

    Args:
        traces: The runs by label. All have the same time step.
        paths: Their `positions`.
        scene: The world that they took place in.
    """
    first = next(iter(traces.values()))
    robots = len(first.states.kept[0])
    frames = min(_MOST_FRAMES, max(_MOST_POSITIONS // robots, _FEWEST_FRAMES))
    samples_per_frame = max(len(next(iter(paths.values()))) // frames, 1)
    stride = samples_per_frame * _common_stride(traces)
    view = _view_of(paths)
    decimals = 3 - int(np.log10(view.half_width))  # finer than a pixel
    step = stride * first.times[-1] / len(first.times)
    longest = max(len(path[::samples_per_frame]) for path in paths.values())
    times = first.times[0] + step * np.arange(longest)
    walkers = scene.walkers
    runs = [
        {
            "frames": paths[label][::samples_per_frame].round(decimals).tolist(),
            "closest": _closest_so_far(trace, stride),
            "tracks": _tracks_at(trace, times),
        }
        for label, trace in traces.items()
    ]
    return {
        "runs": runs,
        "step": step,
        "centre": view.centre.tolist(),
        "extent": view.half_width,
        "radius": scene.radius,
        "limit": scene.limit,
        "segments": scene.segments.tolist(),
        "discs": scene.discs.tolist(),
        "walkers": [walkers.places(time).round(2).tolist() for time in times] if walkers else [],
        "walkerRadius": BODY_RADIUS,
    }


def paths_figure(paths: Mapping[str, Floats], scene: Scene) -> Figure:
    """Return a figure with a panel for each run's `positions`, in which dots mark the starts."""
    panel_width = WIDTH / max(len(paths), 3)
    figure, axes = new_figure(height=0.55 + panel_width, columns=len(paths), sharey=True)
    (x, y), half_width = _view_of(paths)
    for axis, (label, path) in zip(axes, paths.items(), strict=True):
        scene.draw(axis)
        thinned = path[:: _PATH_STRIDE if len(path) > _MOST_FRAMES else 1]
        # One collection draws thousands of paths, where a line for each would take gigabytes.
        colours = rcParams["axes.prop_cycle"].by_key()["color"]
        lines = LineCollection(list(thinned.swapaxes(0, 1)), colors=colours, linewidths=0.7)
        axis.add_collection(lines)
        axis.plot(*path[0].T, "o", color="0.2", markersize=3)
        axis.set(title=label, xlabel="x [m]", aspect="equal")
        axis.set(xlim=(x - half_width, x + half_width), ylim=(y - half_width, y + half_width))
    axes[0].set_ylabel("y [m]")
    return figure


def _common_stride(traces: Mapping[str, Trace]) -> int:
    """Return the shortest interval [steps] at which all the runs have kept their states."""
    return max(trace.states.stride for trace in traces.values())


def _view_of(paths: Mapping[str, Floats]) -> _View:
    """Return a square around all paths, with a border. It has a width even if nothing moved."""
    points = np.concatenate([path.reshape(-1, 2) for path in paths.values()])
    low, high = points.min(axis=0), points.max(axis=0)
    return _View(centre=0.5 * (low + high), half_width=0.58 * float((high - low).max()) + 1e-3)


def _tracks_at(trace: Trace, times: Floats) -> list[list[list[float]]]:
    """Return the tracks at each of `times` [s], carried on from when they were last looked at."""
    if not trace.tracks:
        return []
    moments = list(trace.tracks)
    latest = np.maximum(np.searchsorted(moments, times, "right") - 1, 0)
    frames = []
    for time, index in zip(times, latest, strict=True):
        tracks = trace.tracks[moments[index]].copy()
        tracks[:, :2] += tracks[:, 2:] * (time - moments[index])
        frames.append(tracks.round(2).tolist())
    return frames


def _closest_so_far(trace: Trace, stride: int) -> list[float | None]:
    """Return the closest approach up to each frame [m]. JSON has no infinity, so that is None."""
    closest = np.minimum.accumulate(trace.distances)[::stride]
    return [round(float(distance), 3) if np.isfinite(distance) else None for distance in closest]
