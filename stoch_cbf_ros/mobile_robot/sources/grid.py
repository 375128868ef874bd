"""An occupancy grid: a map, a keep-out mask or a costmap."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.compiling import inlined, kernel
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.mobile_robot.geometry import frames
from stoch_cbf_ros.mobile_robot.geometry.borders import normal_of_border
from stoch_cbf_ros.mobile_robot.obstacle_points import ObstaclePoint, points_at
from stoch_cbf_ros.mobile_robot.sources.localised import RIGHT_BESIDE, LocalisedSource
from stoch_cbf_ros.mobile_robot.sources.source import SourceContext

_SPACING = 0.025  # the most between two points of a border [m]
_OFF_THE_LINES = 1e-9, 2e-9  # [cells]
_MOST_POINTS = 50_000  # with more, a command would take too long
_RESOLUTIONS = 1e-3, 100.0  # the finest and the coarsest that are believed [m]
_FARTHEST_ORIGIN = 1e8  # [m]


class GridReading(NamedTuple):
    """The contents of an OccupancyGrid."""

    stamp: int  # [ns]
    frame: str
    origin: Floats  # the 4 × 4 pose, in `frame`, of the first cell's outer corner
    resolution: float  # a cell's side [m]
    cells: NDArray[np.int8]  # (rows along y, columns along x): 0 to 100, or −1 for unknown


class Grid(LocalisedSource):
    """Gives points on the border between blocked and free cells, near the robot.

    Only the cells within reach are looked at, so the map's size does not slow a command. As in a
    keep-out zone, a robot whose centre is in a blocked cell may leave, but may go no deeper.
    """

    topics_parameter = "grid_topics"
    message_type = "nav_msgs/msg/OccupancyGrid"
    lasting = True

    def __init__(self, name: str, context: SourceContext) -> None:
        super().__init__(name, context)
        self._label = context.new_label(name)
        self._unknown_blocks = context.config.grid_unknown_is_blocked
        self._grid: GridReading | None = None
        self._blocked = np.zeros((0, 0), np.bool_)

    def read(self, message: Any) -> GridReading:
        info = message.info
        cells = np.asarray(message.data, np.int8)
        if not 0 < cells.size == int(info.width) * int(info.height):
            raise InputError(f"it has {cells.size} cells for a size of {info.width}×{info.height}")
        return GridReading(
            stamp=stamp_of(message.header),
            frame=message.header.frame_id,
            origin=frames.from_message(info.origin.position, info.origin.orientation),
            resolution=float(info.resolution),
            cells=cells.reshape(info.height, info.width),
        )

    def update(self, stamp: int, contents: GridReading) -> None:
        finest, coarsest = _RESOLUTIONS
        if not finest <= contents.resolution <= coarsest:
            raise InputError(f"its resolution is {contents.resolution:g} m")
        if not np.abs(contents.origin).max() < _FARTHEST_ORIGIN:
            raise InputError("its origin is absurd")
        # As a byte without a sign, unknown is above every threshold.
        values = contents.cells.view(np.uint8) if self._unknown_blocks else contents.cells
        self._blocked = np.ascontiguousarray(values >= self._context.config.grid_threshold)
        self._grid = contents

    def warm_up(self) -> None:
        frame = self._context.odometry.frame
        self.update(1, GridReading(1, frame, frames.IDENTITY, 1.0, np.zeros((1, 1), np.int8)))

    def _frame(self) -> str:
        return self._received().frame

    def _received(self) -> GridReading:
        if self._grid is None:
            raise InputError("it has not been received yet")
        return self._grid

    def _world_points(self, now: int, reach: float, from_frame: Floats) -> Table[ObstaclePoint]:
        context = self._context
        odometry = context.odometry
        grid = self._received()
        from_grid = from_frame @ grid.origin
        position = frames.applied(frames.inverse(from_grid), np.array(odometry.world_pose[:3]))
        border, extent = self._border(grid.resolution, position[:2], reach)
        heights = np.full(len(border), position[2])  # a cell is a column of any height
        points = points_at(frames.applied(from_grid, np.column_stack([border, heights])))
        if not context.robot.drive.flies:
            points["z"] = 0.0
        points["extent"] = extent
        points["time"] = now * 1e-9
        points["label"] = self._label
        return points

    def _border(self, resolution: float, position: Floats, reach: float) -> tuple[Floats, float]:
        """Return points (count, 2) in the grid's frame, and how far each stands for [m]."""
        parts = math.ceil(resolution / _SPACING - 1e-6)  # a resolution comes as a float32
        # Lengths are in cells from here on. Right on a border, neither side would be the robot's.
        x, y = place = position / resolution + _OFF_THE_LINES
        if _is_blocked(self._blocked, self._unknown_blocks, math.floor(y), math.floor(x)):
            deeper = self._way_deeper(place, reach / resolution, parts, resolution)
            return np.array([position + RIGHT_BESIDE * deeper]), 0.0
        border = self._border_within(place, reach / resolution, parts)
        if len(border):  # from very near, only this point tells on which side the border lies
            border = np.vstack([border, _nearest_on(border, place, parts)])
        return position + (border - place) * resolution, 0.5 * resolution / parts

    def _border_within(self, place: Floats, reach: float, parts: int) -> Floats:
        x, y = place.tolist()
        border = _border_points(self._blocked, self._unknown_blocks, x, y, reach, parts)
        if len(border) == _MOST_POINTS:
            raise InputError("it has too much detail within the robot's reach")
        return border

    def _way_deeper(self, place: Floats, reach: float, parts: int, resolution: float) -> Floats:
        """Return the unit vector that leads from `place` straight away from the nearest border."""
        while not len(border := self._border_within(place, reach, parts)):
            if reach > math.hypot(*place) + math.hypot(*self._blocked.shape):
                raise InputError("it has no free cell")
            reach *= 2.0
        nearest = _nearest_on(border, place, parts)
        normal = normal_of_border((border - place) * resolution, (nearest - place) * resolution)
        if normal is None:
            return np.asarray((place - nearest) / max(math.dist(place, nearest), 1e-12))
        return -normal


def _nearest_on(border: Floats, place: Floats, parts: int) -> Floats:
    """Return the border's very nearest point, which may lie between those that stand for it."""
    half_lengths = (border % 1.0 != 0.0) * 0.5 / parts  # of each point's part, along x and y
    feet = np.clip(place, border - half_lengths, border + half_lengths)
    return np.asarray(feet[np.hypot(*(feet - place).T).argmin()])


@inlined
def _is_blocked(blocked: Flags, outside: bool, row: int, column: int) -> bool:
    """Return the state of a cell, or `outside` if the grid has no such cell."""
    if 0 <= row < blocked.shape[0] and 0 <= column < blocked.shape[1]:
        return bool(blocked[row, column])
    return outside


@kernel
def _border_points(
    blocked: Flags, outside: bool, x: float, y: float, reach: float, parts: int
) -> Floats:
    """Return up to `_MOST_POINTS` points (count, 2) of the border within `reach` of (x, y).

    Lengths are in cells. Each side between a blocked and a free cell gives the middles of its
    `parts` equal parts.
    """
    points = np.empty((_MOST_POINTS, 2))
    count = 0
    rows, columns = blocked.shape
    for row in range(max(int(y - reach), 0), min(int(y + reach), rows) + 1):
        for column in range(max(int(x - reach), 0), min(int(x + reach), columns) + 1):
            here = _is_blocked(blocked, outside, row, column)
            for along_x in range(2):  # the cell's left side, and then its lower one
                along_y = 1 - along_x
                if here == _is_blocked(blocked, outside, row - along_x, column - along_y):
                    continue
                for part in range(parts):
                    point_x = column + along_x * (part + 0.5) / parts
                    point_y = row + along_y * (part + 0.5) / parts
                    if np.hypot(point_x - x, point_y - y) <= reach and count < _MOST_POINTS:
                        points[count, 0] = point_x
                        points[count, 1] = point_y
                        count += 1
    return points[:count]
