"""A driver who steers by pure pursuit and keeps a distance by the Intelligent Driver Model, rolled out over time.

    curvature = 2 y / d^2,  for the route's point that is 6 m + 0.6 s v ahead: y to the left, at a distance d
    acceleration = a (1 - (v / v0)^4 - (s* / s)^2),    s* = s0 + max(0, v T + v dv / (2 sqrt(a b)))

A policy's fields may be arrays, and all of its drivers then roll out at once.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from controller.baselines.corridor import Corridor, Forecast, Points
from rig.arrays import Floats
from rig.messages import Audit, Decision
from rig.scene import STEP_S
from rig.vehicle import Control, State

LOOKAHEAD_M, LOOKAHEAD_S = 6.0, 0.6
HEADWAY_S = 1.5  # T
ACCEL_MPS2 = 1.5  # a
BRAKING_MPS2 = 3.0  # b

_CLOSING_MPS2 = 2 * math.sqrt(ACCEL_MPS2 * BRAKING_MPS2)
_TINY = 1e-3  # keeps a gap or a speed of zero from being divided by
_FAR_M = 1e9
_PATH_STRIDE = 3


class Policy(NamedTuple):
    pace: Floats  # the free-flow speed at each of the corridor's stations,
    share: Floats | float  # and the share of it that is v0
    offset_m: Floats | float  # to the left of the route
    standing_gap_m: float  # s0


@dataclass(frozen=True)
class Motion:
    """Time is the first axis. There is one more state than there are controls."""

    position: Points
    yaw: Floats
    speed: Floats
    station: Floats
    accel: Floats
    curvature: Floats


def roll_out(corridor: Corridor, ego: State, policy: Policy, agents: Forecast, stops: Sequence[float] = ()) -> Motion:
    """Drives for as long as the forecast lasts. `stops` are stations that the front bumper is not to pass."""
    vehicle, tightest = corridor.vehicle, 1 / corridor.vehicle.tightest_radius_m
    centres, rears, speeds = _leads(corridor, policy.offset_m, agents, stops)
    zero, left = np.zeros(np.shape(policy.offset_m))[()], 1j * policy.offset_m
    position: Any = complex(ego.x, ego.y) + zero
    yaw, speed, station = ego.yaw + zero, ego.speed + zero, corridor.station + zero
    states, controls = [(position, yaw, speed, station)], []
    for step in range(len(centres) - 1):
        gaps = np.where(centres[step] > station[..., None], rears[step], _FAR_M)
        free_flow = policy.share * np.interp(station, corridor.stations, policy.pace)
        gap, lead_speed = gaps.min(axis=-1) - station, speeds[step][gaps.argmin(axis=-1)]
        accel = _idm(speed, free_flow, gap, lead_speed, policy.standing_gap_m)
        accel = _within(accel, np.maximum(-speed / STEP_S, vehicle.min_accel_mps2), vehicle.max_accel_mps2)

        point, tangent = corridor.frame(station + LOOKAHEAD_M + LOOKAHEAD_S * speed)
        aim = (point + left * tangent - position) * np.exp(-1j * yaw)
        curvature = _within(2 * aim.imag / (abs(aim) ** 2 + _TINY), -tightest, tightest)

        # A held control drives an arc, and over one step its chord is as long to within a millimetre.
        driven = (speed + accel * (STEP_S / 2)) * STEP_S
        turn = curvature * driven
        position = position + driven * np.exp(1j * (yaw + turn / 2))
        yaw, speed = yaw + turn, np.maximum(speed + accel * STEP_S, 0.0)
        point, tangent = corridor.frame(station + driven)
        station = station + driven + ((position - point) / tangent).real
        states.append((position, yaw, speed, station))
        controls.append((accel, curvature))
    return Motion(*map(np.array, (*zip(*states, strict=True), *zip(*controls, strict=True))))


def _leads(
    corridor: Corridor, offset_m: Floats | float, agents: Forecast, stops: Sequence[float]
) -> tuple[Floats, Floats, Floats]:
    """All that may lead, by step: its station, the ego's station on touching it (far if out of path), and its speed."""
    half_length, half_width = corridor.size / 2
    fixed = np.array([*stops, _FAR_M])

    def with_fixed(columns: Floats, values: Floats | float) -> Floats:
        return np.concatenate([columns, np.broadcast_to(values, (*columns.shape[:-1], len(fixed)))], axis=-1)

    aside = np.abs(agents.offset - np.asarray(offset_m)[..., None, None]) - agents.extent[..., 1]
    rears = with_fixed(np.where(aside < half_width, agents.station - agents.extent[..., 0], _FAR_M), fixed)
    return with_fixed(agents.station, fixed), np.moveaxis(rears - half_length, -2, 0), with_fixed(agents.speed, 0.0)


def _idm(speed: Floats, free_flow: Floats, gap_m: Floats, lead_speed: Floats, standing_gap_m: float) -> Floats:
    free = np.maximum(ACCEL_MPS2 * (1 - (speed / (free_flow + _TINY)) ** 4), -BRAKING_MPS2)
    # At a crawl one step would carry the speed past v0, and the next one back.
    to_free_flow = abs(free_flow - speed) / STEP_S
    wanted_m = standing_gap_m + np.maximum(speed * (HEADWAY_S + (speed - lead_speed) / _CLOSING_MPS2), 0.0)
    return _within(free, -to_free_flow, to_free_flow) - ACCEL_MPS2 * (wanted_m / np.maximum(gap_m, _TINY)) ** 2


def _within(value: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.minimum(np.maximum(value, low), high)  # a third of the time of np.clip, on so few values


class Stopwatch:
    def __init__(self) -> None:
        self._began_s, self._began_cpu_s = time.perf_counter(), time.process_time()

    def audit(self) -> Audit:
        cpu_s, wall_s = time.process_time() - self._began_cpu_s, time.perf_counter() - self._began_s
        return Audit(solve_ms=wall_s * 1e3, solve_cpu_ms=cpu_s * 1e3)


def decision(corridor: Corridor, motion: Motion, audit: Audit, driver: int = 0) -> Decision:
    """The answer that has the ego do as one of a motion's drivers does."""
    accel, curvature, position = (
        series.reshape(len(series), -1)[:, driver] for series in (motion.accel, motion.curvature, motion.position)
    )
    vehicle = corridor.vehicle
    controls = zip(accel.tolist(), np.arctan(vehicle.wheelbase_m * curvature).tolist(), strict=True)
    path = tuple((point.real, point.imag) for point in position[::_PATH_STRIDE].tolist())
    return Decision(plan=tuple(vehicle.clip(Control(*control)) for control in controls), path=path, audit=audit)
