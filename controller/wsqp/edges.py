"""The road edges that bound a route, for lookup by position."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from rig.arrays import Bools, Floats
from rig.geometry import Polyline
from rig.scene import LEVEL_GAP_M, Z

_REACH_M = 30.0  # an edge that is further from the route, or from a planned position, cannot bind
_PIECE_M = 0.75  # segments are found by their middles, so longer ones are cut; mapped ones are 0.5 m long
_MAX_PIECES = 2_000  # of one segment, so that a wild coordinate cannot exhaust memory


class EdgeIndex:
    """Keeps the edges that are on the route's level and have the route on their road side.

    The far kerb of a median, or an edge that the log drives behind, would pull the ego across itself.
    """

    def __init__(self, edges: Sequence[Floats], route: Polyline) -> None:
        middles, steps = _pieces(edges)
        on_route, _ = _pieces([route.points])
        distance, nearest = cKDTree(on_route).query(middles, distance_upper_bound=_REACH_M)
        to_route = on_route[np.minimum(nearest, len(on_route) - 1)] - middles
        faces_route = steps[:, 0] * to_route[:, 1] > steps[:, 1] * to_route[:, 0]
        kept = np.isfinite(distance) & faces_route & (np.abs(to_route[:, Z]) <= LEVEL_GAP_M)
        self._tree = cKDTree(middles[kept])
        # One last piece stands for the tree's "no neighbour" answer.
        self._middles = np.vstack([middles[kept], [0.0, 0.0, np.inf]])
        steps = np.vstack([steps[kept, :2], [1.0, 0.0]])
        lengths = np.hypot(*steps.T)
        self._half_lengths, self._tangents = lengths / 2, steps / lengths[:, None]
        self._outwards = self._tangents[:, ::-1] * [1.0, -1.0]

    def nearest(self, positions: Floats) -> tuple[Floats, Floats, Bools]:
        """For each position (n, 3): the nearest point of an edge, its outward normal, and whether there is one."""
        _, piece = self._tree.query(positions, distance_upper_bound=_REACH_M)
        tangents, half_lengths = self._tangents[piece], self._half_lengths[piece]
        offsets = positions - (middles := self._middles[piece])
        along = (offsets[:, :2] * tangents).sum(axis=1)
        within = np.minimum(np.maximum(along, -half_lengths), half_lengths)
        points = middles[:, :2] + within[:, None] * tangents
        # Past the end of an edge, or round a corner, outward is towards the point: the edge does not run on.
        normals = self._outwards[piece]
        if (past_the_end := np.abs(along - within) > _PIECE_M / 2).any():
            towards = (points - positions[:, :2])[past_the_end]
            normals[past_the_end] = towards / np.maximum(np.hypot(*towards.T), _PIECE_M / 2)[:, None]
        return points, normals, np.abs(offsets[:, Z]) <= LEVEL_GAP_M


def _pieces(lines: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The middles and the spans (n, 3) of the lines' segments, cut short. Those of no length are left out."""
    starts = np.concatenate([np.empty((0, 3)), *(line[:-1] for line in lines)])
    spans = np.concatenate([np.empty((0, 3)), *(line[1:] for line in lines)]) - starts
    counts = np.minimum(np.ceil(np.hypot(spans[:, 0], spans[:, 1]) / _PIECE_M), _MAX_PIECES).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    steps = spans[segment] / counts[segment, None]
    return starts[segment] + (rank[:, None] + 0.5) * steps, steps
