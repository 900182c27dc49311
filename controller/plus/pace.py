"""The pace to track: the reference's own, held back by whatever the rules put in its way.

A reference that drives through a red light pulls against the row that forbids it, and the answer is a late, hard stop.
This one keeps the rules already, so the rows have only to guard what it gets wrong.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from controller.plus.course import GRID_M, Course
from rig.arrays import Floats
from rig.scene import STEP_S
from rig.tuning import Tuning
from rig.vehicle import Vehicle

FIRM_BRAKING = 0.9  # the share of full braking that a plan may count on
LEADER_BRAKING_MPS2 = 6.0  # what a leader may do at any moment

_CORNERING = 0.98  # the share of the clamp's lateral acceleration that a bend may take
_RESPONSE_S = 0.3  # in which a difference in speed is made up
_CATCH_UP_HZ, _CATCH_UP_MPS2, _CATCH_UP_MPS = 1.5, 2.0, 5.0  # the gain on a lag, and the limits on making it up
_PULLING_AWAY_MPS = 2.0  # a leader that is this much faster than the reference opens the gap by itself
_EASING_OFF_MPS2 = 0.8  # behind such a leader the ego does not brake, but speeds up by no more than this
_DROP_BACK_MPS = 7.0  # to open a gap, the ego goes at most this much slower than its leader
_ALERT_MPS2 = 3.5  # it brakes for a leader that might stop once that would take this much


class Gate(NamedTuple):
    """A station that the ego's centre is not to pass before some time from now."""

    station: float
    until_s: float = math.inf


class Zone(NamedTuple):
    """Stations of the ego's centre between which it keeps to a speed."""

    first_m: float
    last_m: float
    speed: float


class Leader(NamedTuple):
    """At each step of the look-ahead."""

    touching: Floats  # the ego's station if it were bumper to bumper; infinite with no leader
    speeds: Floats


class Obstacles(NamedTuple):
    gates: Sequence[Gate]
    zones: Sequence[Zone]
    leader: Leader | None  # not to be run into
    followed: Leader | None  # to be kept at the headway
    easing_mps2: float  # how hard the ego may brake for that


class Pace:
    def __init__(self, course: Course, limits: Floats, reference: Floats, vehicle: Vehicle, tuning: Tuning) -> None:
        """`limits` are by the course's stations. `reference` has a station and a speed for each tick."""
        self._course, self._vehicle, self._tuning = course, vehicle, tuning.plus
        self._stations, self._speeds = reference.T
        self._alert_mps2 = min(_ALERT_MPS2, -FIRM_BRAKING * vehicle.min_accel_mps2)
        self._ticks = np.arange(len(reference))
        self._accels = np.gradient(gaussian_filter1d(self._speeds, 1.0, mode="nearest"), STEP_S)
        self._accels[-1] = 0.0
        self._local_speeds = np.interp(course.stations, np.maximum.accumulate(self._stations), self._speeds).tolist()

        curvatures = np.clip(np.abs(course.curvatures), 1e-9, 1 / vehicle.tightest_radius_m)
        cornering = np.sqrt(_CORNERING * tuning.clamp_lateral_accel_mps2 / curvatures)
        allowed = np.minimum(np.minimum(limits, cornering), vehicle.max_speed_mps)
        # Slowing in time for what lies ahead: v^2 + 2 a s may never exceed its value at a later station.
        ramp = 2 * self._tuning.easy_decel_mps2 * course.stations
        self._ceilings = np.sqrt(np.minimum.accumulate((allowed**2 + ramp)[::-1])[::-1] - ramp).tolist()

    def plan(self, tick: float, station: float, speed: float, steps: int, obstacles: Obstacles) -> Floats:
        """The stations and the speeds (2, steps) of an ego that sets out at `tick`, which may lie between two."""
        ticks = tick + np.arange(steps)
        stations, speeds, accels = (
            np.interp(ticks, self._ticks, x) for x in (self._stations, self._speeds, self._accels)
        )
        stations += np.maximum(ticks - self._ticks[-1], 0.0) * STEP_S * self._speeds[-1]
        wanted = np.column_stack([stations, speeds, accels]).tolist()
        leader, followed = (each and np.column_stack(each).tolist() for each in (obstacles.leader, obstacles.followed))
        easy, origin, last = self._tuning.easy_decel_mps2, self._course.stations[0].item(), len(self._ceilings) - 1

        planned = [(station, speed)]
        for step in range(steps - 1):
            index = min(max(int((station + speed * STEP_S - origin) / GRID_M), 0), last)
            ceiling = self._ceilings[index]
            for zone in obstacles.zones:
                if station < zone.last_m:
                    way_m = max(zone.first_m - station - speed * _RESPONSE_S, 0.0)
                    ceiling = min(ceiling, math.sqrt(zone.speed**2 + 2 * easy * way_m))
            accel = self._pursuit(station, speed, self._local_speeds[index], *wanted[step])
            accel = min(accel, max((ceiling - speed) / STEP_S, -1.2 * easy))
            for gate in obstacles.gates:
                if (wait_s := gate.until_s - step * STEP_S) > 0:
                    accel = min(accel, self._waiting(gate.station - station, speed, wait_s))
            if leader and leader[step][0] < math.inf:
                accel = min(accel, self._staying_behind(leader[step][0] - station, speed, leader[step][1]))
            if followed and followed[step][0] < math.inf:
                following = self._following(followed[step][0] - station, speed, followed[step][1], wanted[step][1])
                accel = min(accel, max(following, -obstacles.easing_mps2))
            reached = max(speed + max(accel, self._vehicle.min_accel_mps2) * STEP_S, 0.0)
            station, speed = station + (speed + reached) / 2 * STEP_S, reached
            planned.append((station, speed))
        return np.array(planned).T

    def _pursuit(
        self, station: float, speed: float, usual: float, due_m: float, due_mps: float, due_mps2: float
    ) -> float:
        """The acceleration that keeps up with the reference. `usual` is the speed at which that passed this place."""
        lag = due_m - station
        surplus = min(_CATCH_UP_HZ * lag, math.sqrt(2 * _CATCH_UP_MPS2 * abs(lag)))
        wanted = min(due_mps + surplus, max(due_mps, usual) + _CATCH_UP_MPS)
        accel = due_mps2 + (wanted - speed) / _RESPONSE_S
        highest = min(max(self._tuning.easy_accel_mps2, due_mps2), self._vehicle.max_accel_mps2)
        return min(max(accel, min(-self._tuning.easy_decel_mps2, due_mps2)), highest)

    def _waiting(self, gap_m: float, speed: float, wait_s: float) -> float:
        """The most acceleration with which the ego stops within the gap, or takes `wait_s` to cover it."""
        stopping = _stopping(gap_m, speed, self._tuning.easy_decel_mps2)
        if speed * wait_s >= 2 * gap_m or wait_s == math.inf:
            return stopping
        return max(stopping, 2 * (gap_m - speed * wait_s) / wait_s**2)

    def _staying_behind(self, gap_m: float, speed: float, its_speed: float) -> float:
        """It sheds its excess speed within the gap, and could still stop if the leader did."""
        gap_m -= self._tuning.standing_gap_m
        matching = _stopping(max(gap_m, 0.2 * its_speed), speed - its_speed, self._tuning.easy_decel_mps2)
        return min(matching, _stopping(gap_m + its_speed**2 / (2 * LEADER_BRAKING_MPS2), speed, self._alert_mps2))

    def _following(self, gap_m: float, speed: float, its_speed: float, due_mps: float) -> float:
        tuning = self._tuning
        gap_m += (its_speed - speed) * STEP_S
        wanted = min(gap_m / tuning.time_gap_s, its_speed + gap_m / tuning.collision_time_s)
        if its_speed > due_mps + _PULLING_AWAY_MPS and speed > wanted + _PULLING_AWAY_MPS:
            return _EASING_OFF_MPS2
        return (max(wanted, its_speed - _DROP_BACK_MPS) - speed) / STEP_S


def _stopping(gap_m: float, speed: float, decel_mps2: float) -> float:
    """The most acceleration that leaves a stop at `decel_mps2` within the gap, or else the even braking that does."""
    allowed = math.sqrt(2 * decel_mps2 * max(gap_m - max(speed, 0.0) * STEP_S, 0.0))
    return max((allowed - speed) / STEP_S, -(speed**2) / (2 * max(gap_m, 1e-3)))
