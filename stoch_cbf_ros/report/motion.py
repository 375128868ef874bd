"""Shows where robots went: as an animation, and as paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.report.page import new_figure
from stoch_cbf_ros.report.scene import Scene

_MOST_FRAMES, _MOST_POINTS = 600, 60_000


def positions(traces: Mapping[str, Trace]) -> dict[str, Floats]:
    """Each run's (time, robot, x and y)."""
    return {label: np.array(trace.states)[:, :, 0, :2] for label, trace in traces.items()}


def _frame(paths: Mapping[str, Floats]) -> tuple[Floats, float]:
    """The centre and half-width of a square around all paths."""
    points = np.concatenate([path.reshape(-1, 2) for path in paths.values()])
    low, high = points.min(axis=0), points.max(axis=0)
    return 0.5 * (low + high), 0.58 * float((high - low).max()) + 1e-3


def animation_data(
    traces: Mapping[str, Trace], paths: Mapping[str, Floats], scene: Scene
) -> dict[str, Any]:
    first = next(iter(traces.values()))
    frames = min(_MOST_FRAMES, max(_MOST_POINTS // len(first.states[0]), 20))
    stride = max(len(first.times) // frames, 1)
    centre, extent = _frame(paths)
    digits = 3 - int(np.log10(extent))
    runs = [
        {
            "frames": paths[label][::stride].round(digits).tolist(),
            "closest": [
                round(float(d), 3) if np.isfinite(d) else None
                for d in np.minimum.accumulate(trace.distances)[::stride]
            ],
        }
        for label, trace in traces.items()
    ]
    return {
        "runs": runs,
        "step": stride * first.times[-1] / len(first.times),
        "centre": centre.tolist(),
        "extent": extent,
        "radius": scene.radius,
        "limit": scene.limit,
        "segments": scene.segments.tolist(),
        "discs": scene.discs.tolist(),
    }


def paths_figure(paths: Mapping[str, Floats], scene: Scene) -> Figure:
    figure, axes = new_figure(
        height=0.55 + 11.0 / max(len(paths), 3), columns=len(paths), sharey=True
    )
    (x, y), extent = _frame(paths)
    for axis, (label, path) in zip(axes, paths.items(), strict=True):
        scene.draw(axis)
        axis.plot(path[::3, :, 0], path[::3, :, 1], linewidth=0.7)
        axis.plot(*path[0].T, "o", color="0.2", markersize=3)
        axis.set(title=label, xlabel="x [m]", aspect="equal")
        axis.set(xlim=(x - extent, x + extent), ylim=(y - extent, y + extent))
    axes[0].set_ylabel("y [m]")
    return figure
