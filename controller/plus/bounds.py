"""What the ego means to do, as bounds for the rows. Each function gives fields of the `Outlook`, by name.

`stations`, `offsets` and `leeway` are those at which the ego is expected at each stage.
"""

from collections.abc import Sequence

import numpy as np

from controller.plus.pace import FIRM_BRAKING, LEADER_BRAKING_MPS2, Gate, Leader, Zone
from controller.plus.scenery import BOUND
from controller.plus.tactics import Intent
from rig.arrays import Floats
from rig.plus_tuning import PlusTuning
from rig.scene import STEP_S
from rig.tuning import Tuning

Fields = dict[str, Floats]

_SIDES = np.array([1.0, -1.0])  # left and right
_LINE_SPARE_M = 0.25
_CRAMPED = 1.5  # with more leeway than this, a turn takes all the steering that there is
_ASTRAY_M = 1.5  # a larger offset costs no more, or an ego that has run wide would sooner stop than go on
_SPARE_M = 0.02  # beyond what the ego cannot help, so that the solver has an interior to work in


def stopping(intent: Intent, stations: Floats, braking_mps2: float, plus: PlusTuning) -> Fields:
    """Where it has to stop or to creep. What the brakes cannot give is excused."""
    stages, speed, obstacles = len(stations), float(intent.speeds[0]), intent.obstacles
    slowest, least_way = _braking(speed, braking_mps2, intent.times_s[:stages])
    least_way += stations[0] - stations + _SPARE_M
    least_halt = least_way + slowest**2 / (2 * FIRM_BRAKING * braking_mps2)
    fields = {}
    if intent.stops:
        fields["stop_line"] = _slots(min(intent.stops).station + _LINE_SPARE_M - stations, least_halt)
    if obstacles.zones:
        easiest, _ = _braking(speed, plus.easy_decel_mps2, intent.times_s[:stages])
        fields["crosswalk"] = _slots(_zone_speeds(obstacles.zones, stations), easiest)
    if obstacles.leader or obstacles.gates:
        furthest = _furthest(obstacles.leader, obstacles.gates, intent.times_s, plus.standing_gap_m)[:, :stages]
        # The pace keeps the whole standing gap, and the rows half, so that they do not bind at every halt.
        gap, halt = furthest + plus.standing_gap_m / 2 - stations
        fields["gap"], fields["halt"] = _slots(gap, least_way), _slots(halt, least_halt)
    return fields


def following(intent: Intent, stations: Floats, plus: PlusTuning) -> Fields:
    """The pace drops back as fast as is wise, so whatever it still lacks of the headway is excused."""
    stages, followed = len(stations), intent.obstacles.followed
    if not followed:
        return {}
    gap = followed.touching[:stages] - stations
    closing = gap + plus.collision_time_s * followed.speeds[:stages]
    way, speeds = intent.stations[:stages] - stations, intent.speeds[:stages]
    return {
        "time_gap": _slots(gap, way + plus.time_gap_s * speeds),
        "collision_time": _slots(closing, way + plus.collision_time_s * speeds),
    }


def tracking(intent: Intent, offsets: Floats, leeway: Floats, tuning: Tuning) -> Fields:
    """How hard it may brake to keep the pace, and how closely it is held to the route."""
    easy = np.full(len(offsets), min(tuning.plus.easy_decel_mps2, tuning.comfort_decel_mps2))
    slowing = -np.diff(intent.speeds, append=intent.speeds[-1])[: len(offsets)] / STEP_S
    widest = np.repeat(tuning.route_deviation_m * leeway[:, None], 2, axis=1)
    return {
        "braking": _slots(easy, slowing),
        "grip": (1 / leeway / np.maximum(np.abs(offsets) / _ASTRAY_M, 1.0))[:, None],
        "corridor": _slots(widest, offsets[0] * _SIDES + _SPARE_M),
    }


def berth(shift: Floats, least: Floats, most: Floats, leeway: Floats) -> Fields:
    """Only a berth that takes the ego off its route needs a row."""
    wanted = np.column_stack([np.where(most < 0, most, np.inf), np.where(least > 0, -least, np.inf)])
    wanted[leeway > _CRAMPED] = np.inf
    return {"berth": _slots(wanted, shift[:, None] * _SIDES)}


def speed_limits(limits: Floats) -> Floats:
    """The paper's slots, of which nothing is excused."""
    return _slots(limits[:, None], -np.inf)[..., ::2]


def _slots(limits: Floats, unavoidable: Floats | float) -> Floats:
    """Slots for limits that are infinite where there is none."""
    slots, filled = np.zeros((*limits.shape, BOUND)), np.isfinite(limits)
    slots[..., 0], slots[..., 2] = np.where(filled, limits, 0.0), filled
    slots[..., 1] = np.maximum(unavoidable - limits, 0.0)
    return slots


def _braking(speed: float, decel_mps2: float, times_s: Floats) -> tuple[Floats, Floats]:
    """The speeds of an ego that brakes to a halt, and how far it has come."""
    speeds = np.maximum(speed - decel_mps2 * times_s, 0.0)
    return speeds, (speed**2 - speeds**2) / (2 * decel_mps2)


def _zone_speeds(zones: Sequence[Zone], stations: Floats) -> Floats:
    within = [np.where((stations > zone.first_m) & (stations < zone.last_m), zone.speed, np.inf) for zone in zones]
    return np.asarray(np.min(within, axis=0))


def _furthest(leader: Leader | None, gates: Sequence[Gate], times_s: Floats, gap_m: float) -> Floats:
    """At each time, the furthest station for the ego to be at, and that for it to be able to stop at."""
    furthest = np.full((2, len(times_s)), np.inf)
    if leader:
        furthest[:] = leader.touching - gap_m
        furthest[1] += leader.speeds**2 / (2 * LEADER_BRAKING_MPS2)
    for gate in gates:
        closed = np.s_[: 2 if gate.until_s == np.inf else 1, : times_s.searchsorted(gate.until_s)]
        furthest[closed] = np.minimum(furthest[closed], gate.station)
    # It cannot reverse, so what holds later holds now.
    return np.minimum.accumulate(furthest[:, ::-1], axis=1)[:, ::-1]
