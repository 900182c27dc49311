"""The nine rule families as differentiable rows g <= 0, and the tier that each belongs to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi

from controller.wsqp.stage import Expr, Stage
from rig.tuning import Tuning


class Row(NamedTuple):
    residual: Expr  # positive is violated
    threshold: Expr  # in the residual's unit; the audit divides by it
    present: Expr = 1.0  # 0 for an empty slot, which makes the row inactive
    in_range: Expr = 1.0  # 0 where the row has faded to nothing; the audit then has nothing to report
    excused: Expr = 0.0  # as much of the residual as cannot be helped: it is reported, but takes no slack


@dataclass(frozen=True)
class Family:
    name: str
    tier: str
    rows: Callable[[Stage, Tuning], Iterator[Row]]
    on_control: bool = False  # its rows judge the control, where the others judge the state alone
    terminal: bool = False  # it has rows at the last state too


def collision(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    safe_m2 = tuning.safe_distance_m**2
    for x, y, filled in stage.scenery.agents:
        yield Row(safe_m2 - (stage.x - x) ** 2 - (stage.y - y) ** 2, safe_m2, filled)


def road_edge(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    _, width = stage.scenery.ego_size
    clearance = width / 2 + tuning.edge_margin_m
    for x, y, outward_x, outward_y, filled in stage.scenery.edges:
        yield Row(outward_x * (stage.x - x) + outward_y * (stage.y - y) + clearance, clearance, filled)


def speed(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    for limit, filled in stage.scenery.speed_limits:
        yield Row(stage.speed - limit, limit, filled)


def light(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    for x, y, filled in stage.scenery.red_lights:
        nearness = casadi.fmax(0, 1 - _distance(stage, x, y, tuning) / tuning.light_radius_m)
        yield Row(nearness * (stage.speed - tuning.stop_speed_mps), tuning.stop_speed_mps, filled, nearness > 0)


def route(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    x, y, _, _ = stage.scenery.reference
    yield Row(_distance(stage, x, y, tuning) - tuning.route_deviation_m, tuning.route_deviation_m)


def decel(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    yield Row(-stage.accel - tuning.comfort_decel_mps2, tuning.comfort_decel_mps2)


def jerk(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    return _either_way(stage.jerk, tuning.comfort_jerk_mps3)


def lat_accel(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    return _either_way(stage.speed**2 / stage.wheelbase_m * casadi.tan(stage.steer), tuning.comfort_lateral_mps2)


def headway(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    gap = tuning.headway_s * stage.speed
    for x, y, filled in stage.scenery.agents:
        # The gap vanishes at rest, where it could not serve as a threshold.
        yield Row(gap - _distance(stage, x, y, tuning), casadi.fmax(gap, tuning.safe_distance_m), filled)


RULEBOOK = (
    Family("collision", "safety", collision),
    Family("road_edge", "safety", road_edge, terminal=True),
    Family("speed", "regulatory", speed, terminal=True),
    Family("light", "regulatory", light),
    Family("route", "regulatory", route, terminal=True),
    Family("decel", "comfort", decel, on_control=True),
    Family("jerk", "comfort", jerk, on_control=True),
    Family("lat_accel", "comfort", lat_accel, on_control=True),
    Family("headway", "efficiency", headway),
)


def _distance(stage: Stage, x: Expr, y: Expr, tuning: Tuning) -> Expr:
    """Smoothed, because a norm has no derivative at zero and the ego starts exactly on its route."""
    return casadi.sqrt((stage.x - x) ** 2 + (stage.y - y) ** 2 + tuning.norm_smoothing_m**2)


def _either_way(value: Expr, limit: float) -> Iterator[Row]:
    yield Row(value - limit, limit)
    yield Row(-value - limit, limit)
