"""Where the other agents are going, from the map and from what they have done so far."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from rig.arrays import Bools, Floats, Ints
from rig.geometry import Polyline, wrap_angle
from rig.lanes import has_direction
from rig.messages import Agents
from rig.scene import STEP_S, VX, VY, YAW, AgentKind, RoadMap

STANDING_MPS = 0.3  # a slower track is noise round a place

_ACCEL_MEMORY_S = 0.25  # the lag of the filter that turns noisy speeds into an acceleration
_ACCEL_RANGE_MPS2 = -8.0, 3.0
_BRAKING_LASTS_S, _SPEEDING_UP_LASTS_S = 3.0, 1.5  # the time constants with which each is expected to fade
_SETTLES_S = 2.5  # and that with which a vehicle lines up with its lane

_PIECE_M = 1.0
_DOUBLINGS = 8  # a lane is followed for 2^8 pieces
_JOINT_M = 1.5  # one lane leads to another that starts this near its end
_HEADING_M = 6.0  # in matching a pose to a lane, a radian counts as this far
_MATCH_M = 3.0
_FORK_PIECES = 16


class Forecast(NamedTuple):
    """Each array but `kinds` and `sizes` has a row for each agent and a column for each time."""

    kinds: Ints  # (n, 1)
    sizes: Floats  # (n, 1, 2)
    positions: Floats  # (n, times, 2)
    yaws: Floats  # of the box
    courses: Floats  # of its motion, which differs for one that reverses or steps aside
    speeds: Floats


class Forecaster:
    """Vehicles turn as their lanes do and go on changing speed for a while. Others keep their velocity."""

    def __init__(self, road: RoadMap | None) -> None:
        """With no map at all, everyone keeps their velocity."""
        self._lanes = road and _LaneFlow(road)
        self._tick, self._slots = 0, np.empty(0, np.int64)
        self._speeds = self._accels = np.empty(0)

    def observe(self, tick: int, agents: Agents) -> None:
        speeds, accels = np.hypot(agents.states[:, VX], agents.states[:, VY]), np.zeros(len(agents.slots))
        if (elapsed_s := (tick - self._tick) * STEP_S) > 0:
            _, now, before = np.intersect1d(agents.slots, self._slots, assume_unique=True, return_indices=True)
            measured = np.clip((speeds[now] - self._speeds[before]) / elapsed_s, *_ACCEL_RANGE_MPS2)
            accels[now] = measured + (self._accels[before] - measured) * np.exp(-elapsed_s / _ACCEL_MEMORY_S)
        self._tick, self._agents, self._slots, self._speeds, self._accels = tick, agents, agents.slots, speeds, accels

    def predict(self, chosen: Ints, times_s: Floats) -> Forecast:
        """Of some of the agents that were last observed, at rising times from then."""
        states, kinds = self._agents.states[chosen], self._agents.kinds[chosen, None]
        moving = self._speeds[chosen, None] > STANDING_MPS
        yaws, courses = states[:, YAW, None], np.arctan2(states[:, VY, None], states[:, VX, None])
        # A wheeled agent's heading is measured better than its velocity's direction.
        rolls = ((kinds == AgentKind.VEHICLE) | (kinds == AgentKind.CYCLIST)) & (np.cos(courses - yaws) > 0.9) & moving
        courses = np.where(rolls | ~moving, yaws, courses)

        accels = self._accels[chosen, None] * rolls * bool(self._lanes)
        lasts_s = np.where(accels < 0, _BRAKING_LASTS_S, _SPEEDING_UP_LASTS_S)
        knots_s = np.append(0.0, times_s)
        speeds = np.maximum(self._speeds[chosen, None] * moving - accels * lasts_s * np.expm1(-knots_s / lasts_s), 0.0)
        steps = (speeds[:, 1:] + speeds[:, :-1]) / 2 * np.diff(knots_s)
        turns = np.zeros(steps.shape)
        if self._lanes and (rolling := rolls[:, 0]).any():
            turns[rolling] = self._lanes.turns(states[rolling], (steps.cumsum(axis=1) - steps / 2)[rolling], times_s)
        courses = courses + turns
        moves = np.stack([(steps * np.cos(courses)).cumsum(axis=1), (steps * np.sin(courses)).cumsum(axis=1)], axis=2)
        sizes = self._agents.sizes[chosen, None, :2]
        return Forecast(kinds, sizes, states[:, None, :2] + moves, yaws + turns, courses, speeds[:, 1:])


class _LaneFlow:
    """The lanes as short pieces, each of which knows the next. At a fork that is the straightest."""

    def __init__(self, road: RoadMap) -> None:
        lanes = [Polyline(lane.points) for lane in road.lanes if has_direction(lane)]
        along = [np.arange(0.0, lane.length, _PIECE_M) for lane in lanes]
        points = np.concatenate([np.empty((0, 3)), *map(Polyline.at, lanes, along)])
        # One last piece, which leads to itself, stands for the tree's "no neighbour" answer.
        self._headings = np.concatenate([*map(Polyline.heading, lanes, along), [0.0]])
        self._tree = cKDTree(_poses(points, self._headings[:-1]))

        counts = np.array([len(stations) for stations in along], np.int64)
        lasts = counts.cumsum() - 1
        firsts = lasts - counts + 1
        following = np.minimum(np.arange(len(points) + 1) + 1, len(points))
        bends = np.abs(self._headings[lasts] - self._headings[firsts])
        starts = cKDTree(points[firsts])
        for lane, last in zip(lanes, lasts, strict=True):
            onward = np.array(starts.query_ball_point(lane.points[-1], _JOINT_M, return_sorted=True), np.int64)
            onward = onward[(np.cos(self._headings[firsts[onward]] - self._headings[last]) > 0.7)]
            following[last] = firsts[onward[bends[onward].argmin()]] if len(onward) else last
        self._jumps = [following]
        while len(self._jumps) < _DOUBLINGS:
            self._jumps.append(self._jumps[-1][self._jumps[-1]])
        self._bends = np.abs(wrap_angle(self._headings[self._jumps[_FORK_PIECES.bit_length() - 1]] - self._headings))

    def turns(self, states: Floats, distances: Floats, times_s: Floats) -> Floats:
        """How far each agent's heading will have changed by each distance and time; not at all if it is in no lane."""
        misfits, near = self._tree.query(_poses(states, states[:, YAW]), 6, distance_upper_bound=_MATCH_M)
        # Where lanes fork, an agent goes straight on until it shows otherwise.
        best = (misfits + self._bends[near]).argmin(axis=1)[:, None]
        start = np.take_along_axis(near, best, axis=1)
        matched: Bools = start < self._tree.n
        piece = np.broadcast_to(start, distances.shape)
        hops = np.minimum(np.rint(distances / _PIECE_M).astype(np.int64), 2**_DOUBLINGS - 1)
        for bit, jump in enumerate(self._jumps[: int(hops.max()).bit_length()]):
            piece = np.where(hops >> bit & 1, jump[piece], piece)
        astray = wrap_angle(states[:, YAW, None] - self._headings[start])
        return matched * (self._headings[piece] - self._headings[start] + astray * np.expm1(-times_s / _SETTLES_S))


def _poses(points: Floats, headings: Floats) -> Floats:
    """Height counts for little: a box's centre is a metre above its lane, and another level is many more."""
    return np.column_stack([points[:, :3] * [1, 1, 0.3], _HEADING_M * np.cos(headings), _HEADING_M * np.sin(headings)])
