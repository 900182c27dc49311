"""Scores proposals after nuPlan's closed-loop score: two gates, times a weighted mean. It never sees the log."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import cKDTree

from controller.baselines.corridor import SPACING_M, Corridor, Forecast, as_points
from controller.baselines.driver import Motion
from rig.arrays import Bools, Floats, Ints
from rig.geometry import box_corners, half_extents, subdivide
from rig.scene import LEVEL_GAP_M, STEP_S, Z

PROGRESS_WEIGHT, SPEED_LIMIT_WEIGHT, COMFORT_WEIGHT = 5.0, 4.0, 2.0
TIED = 0.01  # or rounding would pick the offset, anew at every tick

_NO_PROGRESS_M = 0.1
_WORST_SPEEDING_MPS = 2.23
_STANDING_MPS = 0.1
_SMOOTHING_STEPS = 5
_WIDEST_M = 8.0  # an edge further from the route than this cannot be reached
_EDGE_PIECE_M = 0.5


class Scorer:
    def __init__(self, corridor: Corridor, edges: Sequence[Floats], speed_limits: Floats) -> None:
        self._corridor, self._limits = corridor, speed_limits
        self._right_m, self._left_m = _room(corridor, edges)

    def best(self, motion: Motion, agents: Forecast) -> int:
        """The first of the proposals that score highest. A gate that shuts out all of them lets the least bad pass."""
        clear_steps = self._steps_to_collision(motion, agents)
        progress = motion.station[-1] - motion.station[0]
        passed = clear_steps == clear_steps.max()
        if clear_steps.max() < len(motion.speed):
            return int(np.where(passed, progress, np.inf).argmin())
        depth_m = self._off_road_m(motion)
        passed &= depth_m <= (least := depth_m[passed].min()) + (_NO_PROGRESS_M if least else 0.0)

        most = progress[passed].max()
        speeding = np.maximum(motion.speed - np.interp(motion.station, self._corridor.stations, self._limits), 0.0)
        weighted = (
            PROGRESS_WEIGHT * (progress / most if most > _NO_PROGRESS_M else 1.0)
            + SPEED_LIMIT_WEIGHT * np.maximum(1 - speeding[1:].mean(axis=0) / _WORST_SPEEDING_MPS, 0.0)
            + COMFORT_WEIGHT * _comfortable(motion)
        ) / (PROGRESS_WEIGHT + SPEED_LIMIT_WEIGHT + COMFORT_WEIGHT)
        return int((passed & (weighted >= weighted[passed].max() - TIED)).argmax())

    def _steps_to_collision(self, motion: Motion, agents: Forecast) -> Ints:
        """Until each proposal's first collision at fault, or the number of its states if it has none."""
        size, (steps, proposals) = self._corridor.size, motion.speed.shape
        apart = agents.position[:, None] - motion.position[..., None]
        within_reach = np.abs(apart) <= (np.hypot(*size) + np.hypot(*agents.size[:, :2].T)) / 2
        step, proposal, agent = np.nonzero(within_reach)
        apart, yaw = apart[within_reach], motion.yaw[step, proposal]
        # Two boxes overlap unless an axis of one of them separates them.
        touching, turn = np.ones(len(step), bool), agents.yaw[agent] - yaw
        for own, other, axis in ((size, agents.size[agent], yaw), (agents.size[agent], size, agents.yaw[agent])):
            local, reach = apart * np.exp(-1j * axis), own[..., :2] / 2 + half_extents(other, turn)
            touching &= (np.abs(local.real) <= reach[:, 0]) & (np.abs(local.imag) <= reach[:, 1])

        # A contact is judged as it begins: a car that strikes from behind is forecast to go on through the ego.
        contacts = np.flatnonzero(touching)
        first = contacts[np.unique((agent * proposals + proposal)[contacts], return_index=True)[1]]
        step, proposal = step[first], proposal[first]
        from_behind = (apart[first] * np.exp(-1j * yaw[first])).real < -size[0] / 2
        at_fault = (step > 0) & (motion.speed[step, proposal] > _STANDING_MPS) & ~from_behind
        clear = np.full(proposals, steps)
        np.minimum.at(clear, proposal[at_fault], step[at_fault])
        return clear

    def _off_road_m(self, motion: Motion) -> Floats:
        """How far beyond a road edge each proposal's worst corner gets."""
        corridor = self._corridor
        local = as_points(box_corners(np.zeros(2), 0.0, corridor.size))
        corners = motion.position[1:, :, None] + local * np.exp(1j * motion.yaw[1:, :, None])
        station = motion.station[1:, :, None] + local.real
        point, tangent = corridor.frame(station)
        offset = ((corners - point) / tangent).imag
        left, right = (np.interp(station, corridor.stations, room) for room in (self._left_m, self._right_m))
        return np.maximum(offset - left, -offset - right).max(axis=(0, 2), initial=0.0)


def _comfortable(motion: Motion) -> Bools:
    """nuPlan's six bounds."""

    def rate(series: Floats) -> Floats:
        return (series[_SMOOTHING_STEPS:] - series[:-_SMOOTHING_STEPS]) / (_SMOOTHING_STEPS * STEP_S)

    yaw_rate = motion.speed[:-1] * motion.curvature
    lateral = motion.speed[:-1] * yaw_rate
    bounded = (
        (motion.accel, -4.05, 2.40),
        (lateral, -4.89, 4.89),
        (rate(motion.accel), -4.13, 4.13),
        (np.hypot(rate(motion.accel), rate(lateral)), 0.0, 8.37),
        (yaw_rate, -0.95, 0.95),
        (rate(yaw_rate), -1.93, 1.93),
    )
    return np.all([(low <= series.min(axis=0)) & (series.max(axis=0) <= high) for series, low, high in bounded], axis=0)


def _room(corridor: Corridor, edges: Sequence[Floats]) -> Floats:
    """From each station to the nearest road edge on its level: (2, stations), to the right and to the left."""
    starts = np.concatenate([np.empty((0, 3)), *(edge[:-1] for edge in edges)])
    spans = np.concatenate([np.empty((0, 3)), *(edge[1:] for edge in edges)]) - starts
    points, route = subdivide(starts, spans, _EDGE_PIECE_M)[0], corridor.path.points
    pairs = cKDTree(route[:, :2]).sparse_distance_matrix(cKDTree(points[:, :2]), _WIDEST_M, output_type="ndarray")
    station, point = pairs["i"], points[pairs["j"]]
    origin, tangent = corridor.frame(corridor.stations)
    local = (as_points(point) - origin[station]) / tangent[station]
    abreast = (np.abs(local.real) <= SPACING_M / 2) & (np.abs(point[:, Z] - route[station, Z]) <= LEVEL_GAP_M)
    offset = local.imag[abreast]
    room = np.full((2, len(route)), _WIDEST_M)
    np.minimum.at(room, ((offset > 0).astype(int), station[abreast]), np.abs(offset))
    # The route is a valid road. An edge that it runs over, as at a driveway, would hold the ego up for ever.
    length_m, width_m = corridor.size
    run_over = maximum_filter1d(room < width_m / 2, 2 * round(length_m / SPACING_M) + 1, axis=1)
    return np.where(run_over, _WIDEST_M, room)
