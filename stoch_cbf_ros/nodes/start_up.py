"""What a node says as it starts, so that its user sees which robot it takes itself for."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from numba.core import event

from stoch_cbf_ros.core.schema import Config, describe
from stoch_cbf_ros.loading import NodeParameters

# The parameters that are worth a look at every start, if the mode has them.
_ROBOT = ("drive", "model", "agents", "safe_distance")
_OUTLINES = ("footprint_topic", "footprint")  # the first that is set replaces robot_radius
_CAR = ("wheelbase", "min_turning_radius")
_LIMITS = ("max_speed", "max_turn_rate", "max_acceleration", "max_deceleration")
_RISK = ("risk", "horizon")
_LONGEST_VALUE = 200  # characters
_LAUNCH_ARGUMENTS = "launch_params_"  # how launch_ros names the file in which it passes them


def describe_parameters(given: NodeParameters, config: Config) -> tuple[list[str], list[str]]:
    """Return lines that state the files, size and limits in force; and warnings about them."""
    files = [
        "the launch file" if Path(file).name.startswith(_LAUNCH_ARGUMENTS) else file
        for file in given.files
    ]
    outline = next((name for name in _OUTLINES if getattr(config, name, None)), "robot_radius")
    frame = ["footprint_frame"] if getattr(config, "footprint_frame", None) else []
    car = _CAR if getattr(config, "car_wheelbase", None) else ()
    facts = [
        f"Parameters: from {', then '.join(files) or 'no file'}",
        f"Robot: {_stated(config, [*_ROBOT, outline, *frame, 'padding', *car])}",
        f"Limits: {_stated(config, [*_LIMITS, *_RISK])}",
        *given.doubts,
    ]
    warnings = list(given.notes)
    if not given.says_which_robot and outline != "footprint_topic":
        warnings.append("no robot_radius or footprint was given, so the size is only the default")
    return facts, warnings


def describe_footprint(footprint: Sequence[float]) -> str:
    """Return the line that states a new outline, which is given as x, y, x, y, … [m]."""
    xs = footprint[::2]
    ys = footprint[1::2]
    return (
        f"Footprint: {len(xs)} corners, x from {min(xs):.3f} to {max(xs):.3f} m, "
        f"y from {min(ys):.3f} to {max(ys):.3f} m"
    )


def describe_topics(subscribed: list[str], published: list[str]) -> str:
    """Return the line that states a node's topics."""
    return f"Topics: in {', '.join(subscribed)}; out {', '.join(published)}"


@contextlib.contextmanager
def compiling_announced(log: Callable[[str], object]) -> Iterator[None]:
    """Call `log` once if numba starts to compile within the block, as it does without a cache."""
    with event.install_listener("numba:compile", _FirstCompilation(log)):
        yield


class _FirstCompilation(event.Listener):
    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._has_logged = False

    def on_start(self, event: Any) -> None:
        if not self._has_logged:
            self._has_logged = True
            self._log(
                "Compiling, which takes up to a minute and is done once. Until then this node "
                "sends nothing. `stoch-cbf warm-up` does it ahead of time."
            )

    def on_end(self, event: Any) -> None:
        """Nothing is said: the node's next line shows that it is over."""


def _stated(config: Config, names: list[str]) -> str:
    """Return those of the parameters `names` that `config` has, with their values and units."""
    values = config.model_dump()
    return ", ".join(
        f"{name} {str(values[name])[:_LONGEST_VALUE]} {describe(type(config), name).unit}".strip()
        for name in names
        if name in values
    )
