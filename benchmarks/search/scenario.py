"""What a seed stands for: a robot, its config, its sensors and its world."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

import stoch_cbf_ros as sc
from benchmarks.search import worlds
from benchmarks.search.base import Build, draw_response
from benchmarks.search.geometry import Places, border_of, clearance, flat
from benchmarks.search.worlds import OUTLINES, WORLDS, Grid, Rng, Solid

DRIVES = ("differential", "omnidirectional", "ackermann", "drone")
SOURCES = ("sensor", "grid", "zone", "fence", "sensor", "sensor+grid", "sensor+grid+zone+fence")
TIGHT_STARTS = ("beside", "between", "across")
LIVE_CHANGES = ("padded", "grown")
LAYOUTS = 1000  # the most that are drawn for one seed
CHOICES = {
    "start": ("open",) * 7 + TIGHT_STARTS + LIVE_CHANGES,
    "outline": tuple(OUTLINES),
    "world": tuple(WORLDS),
    "planner": ("ram", "graze", "spin_then_go", "stop_and_go", "reversals", "creep", "dice"),
    "lidars": ("central", "offset", "pair", "forward"),
    "beams": (300, 400, 720),
    "scan_period": (0.07, 0.1, 0.2),  # [s]
    "latency": (0.0, 0.03, 0.1),  # of a scan or a cloud [s]
    "command_period": (0.05, 0.1, 0.2),  # [s]
    "noise": (0.0, 0.5, 1.0, 1.0),  # as a share of the stated noise
    "pose_noise": (0.002, 0.01),  # the stated error of the odometry's place [m]
    "resolution": (0.04, 0.05, 0.1),  # [m]
}
PARAMETERS = {
    "robot_radius": (0.12, 0.2, 0.35),
    "max_speed": (0.4, 0.8, 1.5),
    "max_turn_rate": (0.8, 1.5, 3.0),
    "max_acceleration": (1.0, 2.5, 20.0),
    "max_deceleration": (0.6, 1.2, 4.0),
    "max_turn_acceleration": (1.5, 5.0, 15.0),
    "command_delay": (0.0, 0.1, 0.3),
    "lag": (0.0, 0.15, 0.5),
    "min_turning_radius": (0.4, 1.0),
    "range_noise": (0.002, 0.01, 0.02),
    "tracking_noise": (0.0, 0.01, 0.02),
    "padding": (0.0, 0.0, 0.05),
    "max_deflection": (0.0, 0.4, 1.0, 1.5),
    "mover_speed": (0.0, 2.0),
    "rate": (10.0, 20.0, 20.0),
}
# Each lidar's place [m], the direction of its middle beam [rad] and its view [rad].
LIDARS = {
    "central": [(0j, 0.0, math.tau)],
    "offset": [(-0.04 + 0.03j, 2.0, math.tau)],
    "pair": [(0.05 + 0j, 0.0, 4.2), (-0.05 + 0j, math.pi, 4.2)],
    "forward": [(0.05 + 0j, 0.0, 3.6)],
}


class Scenario(NamedTuple):
    seed: int
    choices: dict[str, Any]
    parameters: dict[str, Any]  # of the filter
    build: Build
    outline: Places
    yaw: float  # at the start [rad]
    solids: list[Solid]
    grid: Grid


def draw(seed: int, **fixed: Any) -> Scenario:
    """Return a seed's scenario. `fixed` replaces choices, and parameters of the filter."""
    rng = np.random.default_rng(seed)
    choices, parameters = (
        {name: options[rng.integers(len(options))] for name, options in table.items()}
        for table in (CHOICES, PARAMETERS)
    )
    # These two go round in turn, so that a few consecutive seeds have every pair.
    choices.update(drive=DRIVES[seed % len(DRIVES)], sources=SOURCES[seed % len(SOURCES)])
    if choices["start"] != "open" and choices["lidars"] == "forward":
        choices["lidars"] = "central"  # a robot cannot keep its distance from what it never saw
    if choices["start"] in TIGHT_STARTS:
        parameters["padding"] = float(rng.choice([0.0, 0.05, 0.1]))
    for name, value in fixed.items():
        (choices if name in choices else parameters)[name] = value
    drive = parameters["drive"] = choices["drive"]
    if drive == "drone":
        choices["outline"] = "round"
    if choices["start"] == "across" and choices["sources"] == "sensor":
        choices["start"] = "between"
    outline, config = OUTLINES[choices["outline"]], sc.BaseConfig(**parameters)
    delays = config.command_delay, config.lag
    build = Build(
        driving=draw_response(rng, *delays, config.max_deceleration),
        turning=draw_response(rng, *delays, config.max_turn_acceleration),
        straightens=bool(rng.random() < 0.5) and drive == "ackermann",
        coasts_in_world=bool(rng.random() < 0.5) and drive in ("omnidirectional", "drone"),
    )
    yaw = rng.uniform(-math.pi, math.pi)
    radius = config.robot_radius if len(outline) == 1 else 0.0
    solids, grid = _lay_out(rng, choices, outline, radius, cmath.rect(1.0, yaw))
    if drive == "drone" and rng.random() < 0.8:
        floor, ceiling = radius + rng.uniform(0.25, 1.5, 2)
        parameters["altitude_limits"] = [-float(floor), float(ceiling)]
    parameters = {**_inputs(choices, outline, solids), **parameters}
    return Scenario(seed, choices, parameters, build, outline, yaw, solids, grid)


def _shapes(
    rng: Rng, choices: dict[str, Any], outline: Places, radius: float
) -> list[tuple[str, Places]]:
    """Return the source and the corners of each solid, in the robot's frame."""
    start, sources = choices["start"], choices["sources"].split("+")
    size, others = np.abs(outline).max() + radius, [name for name in sources if name != "fence"]
    if start not in TIGHT_STARTS:
        polygons = WORLDS[choices["world"]](rng, size) if others else []
        fence = [("fence", worlds.star(rng, rng.integers(4, 10), size + 0.5, size + 3.0))]
        return [(str(rng.choice(others)), shape) for shape in polygons] + fence * (
            "fence" in sources
        )
    normals, length = [worlds.turn(rng)], 4.0
    if start == "between" and others:
        flare = worlds.turn(rng, rng.choice([0.0, 0.15]))
        normals, length, sources = [1j * flare, -1j / flare], size + 0.2, others
    if start == "across":
        sources = [name for name in sources if name != "sensor"]
    shapes = []
    for normal in normals:
        gap = -rng.uniform(0.01, 1.2 * size) if start == "across" else rng.uniform(0.015, 0.07)
        source, wall = str(rng.choice(sources)), worlds.slab(outline, radius, normal, gap, length)
        shapes.append((source, wall - 3.0 * normal if source == "fence" else wall))
    return shapes


def _lay_out(
    rng: Rng, choices: dict[str, Any], outline: Places, radius: float, heading: complex
) -> tuple[list[Solid], Grid]:
    """Draw worlds until one suits the start. Cells move a border, so that cannot be foreseen."""
    cells = round(worlds.GRID_WIDTH / choices["resolution"])
    ranges = {"beside": (0.012, 0.07), "between": (0.012, 0.07), "across": (-1.0, -0.005)}
    least, most = ranges.get(choices["start"], (0.2, 3.0))
    if choices["start"] not in TIGHT_STARTS:  # a small solid could hide within a polygon
        body = np.zeros(1, complex), np.abs(outline).max() + radius
    else:
        body = outline * heading, radius
    for _ in range(LAYOUTS):
        axis = (1.0 + 0j, heading, worlds.turn(rng))[rng.integers(3)]
        grid, solids = Grid(axis, worlds.GRID_WIDTH / cells, np.zeros((cells, cells), bool)), []
        for source, corners in _shapes(rng, choices, outline, radius):
            border = (grid.paint if source == "grid" else border_of)(corners * heading)
            if len(border):
                solids.append(Solid(source, border))
        gaps = [clearance(border, source == "fence", *body)[0] for source, border in solids]
        if least < min(gaps, default=math.inf) < most:
            return solids, grid
    raise ValueError(f"no world suits these choices: {choices}")


def _inputs(choices: dict[str, Any], outline: Places, solids: list[Solid]) -> dict[str, Any]:
    """Return the parameters that tell the filter of the outline and the sources."""
    polygons = {
        name: [flat(border[:, 1]) for source, border in solids if source == name]
        for name in ("zone", "fence")
    }
    inputs = {
        "scan_topics": [],
        "grid_topics": ["map"] * ("grid" in choices["sources"]),
        "keep_out": [" ".join(map(str, corners)) for corners in polygons["zone"]],
        "geofence": next(iter(polygons["fence"]), []),
    }
    if len(outline) > 1:
        inputs["footprint"] = flat(outline)
        inputs["footprint_topic"] = "outline" if choices["start"] == "grown" else ""
    if "sensor" in choices["sources"] and choices["drive"] == "drone":
        inputs.update(cloud_topics=["cloud"], cloud_min_range=0.05, cloud_field_of_view=math.tau)
        inputs["sensor_views"] = ["cloud nan=no_return"]  # or open space would be a dead sensor
    elif "sensor" in choices["sources"]:
        mounts = {f"scan_{n}": mount for n, mount in enumerate(LIDARS[choices["lidars"]])}
        inputs["scan_topics"] = list(mounts)
        inputs["sensor_poses"] = [
            f"{topic} {place.real} {place.imag} {yaw}" for topic, (place, yaw, _) in mounts.items()
        ]
    return inputs
