"""Which lane a pose travels along, and the speed limit there."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from rig.arrays import Floats, Ints
from rig.geometry import subdivide, wrap_angle
from rig.scene import LEVEL_GAP_M, Lane, LaneKind, RoadMap

MPH = 0.44704
# For lanes with no mapped limit: the usual posted limits of US freeways and arterial streets.
PROXY_LIMIT_MPS = {
    LaneKind.FREEWAY: 65 * MPH,
    LaneKind.SURFACE_STREET: 35 * MPH,
    LaneKind.UNDEFINED: 35 * MPH,
}

_REACH_M = 5.0
_ALIGNED_RAD = np.pi / 4
_TIED_M = 0.5  # drivers stray this far from the centre of a lane
_TIED_RAD = 0.1
_SAME_POINT_M = 1e-6
_PIECE_M = 0.6  # just over WOMD's spacing, which is thus kept
_CANDIDATES = 64  # enough pieces to see past the lanes that cross a junction
_FIRST_CANDIDATES = 6


class LaneIndex:
    """The lanes that a car may use, for lookup by pose."""

    def __init__(self, road: RoadMap) -> None:
        self.lanes = [lane for lane in road.lanes if lane.kind != LaneKind.BIKE and has_direction(lane)]
        starts = np.concatenate([np.empty((0, 3)), *(lane.points[:-1] for lane in self.lanes)])
        spans = np.concatenate([np.empty((0, 3)), *(lane.points[1:] for lane in self.lanes)]) - starts
        owners = np.repeat(np.arange(len(self.lanes)), [len(lane.points) - 1 for lane in self.lanes])
        real = np.hypot(spans[:, 0], spans[:, 1]) > _SAME_POINT_M
        # A map may draw a straight lane with two points, so it is the middles of short pieces that are indexed.
        starts, spans, segment = subdivide(starts[real], spans[real], _PIECE_M)
        # One last point that belongs to no lane stands for the tree's "no neighbour" answer.
        self._owner = np.append(owners[real][segment], -1)
        self._points = np.concatenate([starts + spans / 2, np.zeros((1, 3))])
        self._headings = np.append(np.arctan2(spans[:, 1], spans[:, 0]), 0.0)
        self._limits = np.array([*map(_limit_mps, self.lanes), np.inf])
        self._tree = cKDTree(self._points[:-1, :2])

    def travelled(self, positions: Floats, yaws: ArrayLike) -> Ints:
        """For each position (n, 3), the index in `lanes` of the nearest lane that runs its way, or -1."""
        owner, distance, _ = self._nearby(positions, yaws)
        return owner[np.arange(len(owner)), distance.argmin(axis=1)]

    def tied(self, position: Floats, yaw: float) -> list[Lane]:
        """The lanes that fit one pose about as well as the best does, as where they fork; the nearest first."""
        owner, distance, angle = (rows[0] for rows in self._nearby(position[None], yaw))
        close = (owner >= 0) & (distance <= distance.min() + _TIED_M)
        aligned = angle <= angle.min(where=close, initial=np.inf) + _TIED_RAD
        return [self.lanes[index] for index in dict.fromkeys(owner[close & aligned])]

    def speed_limits(self, positions: Floats, yaws: ArrayLike) -> Floats:
        """The limit of the lane that each pose travels along; infinite where it travels along none."""
        # A controller asks every tick, and one of the first few pieces nearly always fits.
        owner, distance, _ = self._nearby(positions, yaws, _FIRST_CANDIDATES)
        lanes = owner[np.arange(len(owner)), distance.argmin(axis=1)]
        if (unsure := lanes < 0).any():
            lanes[unsure] = self.travelled(positions[unsure], np.broadcast_to(yaws, len(lanes))[unsure])
        return self._limits[lanes]

    def _nearby(self, positions: Floats, yaws: ArrayLike, count: int = _CANDIDATES) -> tuple[Ints, Floats, Floats]:
        """The lane, distance and angle of the pieces round each pose. One that is not for it is -1, infinitely far."""
        distance, near = self._tree.query(positions[:, :2], count, distance_upper_bound=_REACH_M)
        angle = np.abs(wrap_angle(self._headings[near] - np.asarray(yaws)[..., None]))
        usable = (angle < _ALIGNED_RAD) & (np.abs(self._points[near, 2] - positions[:, 2:3]) <= LEVEL_GAP_M)
        return np.where(usable, self._owner[near], -1), np.where(usable, distance, np.inf), angle


def has_direction(lane: Lane) -> bool:
    """Maps hold lanes of a single point, and of one point repeated."""
    return bool(np.abs(lane.points[:, :2] - lane.points[:1, :2]).max(initial=0.0) > _SAME_POINT_M)


def _limit_mps(lane: Lane) -> float:
    return lane.speed_limit_mps if lane.speed_limit_mps > 0 else PROXY_LIMIT_MPS[lane.kind]
