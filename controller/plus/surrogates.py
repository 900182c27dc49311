"""The mended surrogates, and the rulebook that a choice of mends makes of the paper's."""

import dataclasses
from collections.abc import Callable, Iterator
from itertools import chain

import casadi

from controller.plus.pace import FIRM_BRAKING
from controller.wsqp import surrogates as paper
from controller.wsqp.stage import Expr, Stage
from controller.wsqp.surrogates import Family, Row
from rig.plus_tuning import PlusTuning
from rig.tuning import Tuning

Rows = Callable[[Stage, Tuning], Iterator[Row]]

_WITHIN = 0.99  # a soft row that binds is a little violated, so it is drawn inside its limit
_LINE_M = 1.0  # the unit in which overshooting a stop line is reported


def boxes(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    """It keeps off the boxes at its sides, stays behind whoever is in its way, and could stop if they did."""
    outlook, margin = stage.scenery.extension, tuning.plus.box_margin_m
    yield from _behind_walls(stage, outlook.agent_walls, margin)
    yield _at_most(_along(stage), outlook.gap, tuning.plus.standing_gap_m)
    yield _at_most(_halt(stage), outlook.halt, tuning.plus.standing_gap_m)


def corners(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    return _behind_walls(stage, stage.scenery.extension.edge_walls, tuning.plus.edge_margin_m)


def stop_line(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    yield _at_most(_halt(stage), stage.scenery.extension.stop_line, _LINE_M)


def crosswalk(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    bound = stage.scenery.extension.crosswalk
    yield _at_most(stage.speed, bound, bound[0])


def corridor(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    """The distance to the route itself, so that waiting is no deviation."""
    return _between(stage, stage.scenery.extension.corridor, tuning.route_deviation_m)


def decel(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    """As hard as the pace brakes is excused, or comfort would put off a needed stop until safety forced it."""
    bound = stage.scenery.extension.braking
    yield _at_most(-stage.accel, bound, bound[0])


def jerk(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    return paper.jerk(stage, tuning.model_copy(update={"comfort_jerk_mps3": _WITHIN * tuning.comfort_jerk_mps3}))


def lat_accel(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    """A plan that counts on more than the clamp lets through runs wide."""
    limit = min(tuning.comfort_lateral_mps2, tuning.clamp_lateral_accel_mps2)
    return paper.lat_accel(stage, tuning.model_copy(update={"comfort_lateral_mps2": limit}))


def headway(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    outlook, plus = stage.scenery.extension, tuning.plus
    _, _, _, pace = stage.scenery.reference
    for time_s, bound in (plus.time_gap_s, outlook.time_gap), (plus.collision_time_s, outlook.collision_time):
        yield _at_most(_along(stage) + time_s * stage.speed, bound, casadi.fmax(time_s * pace, tuning.safe_distance_m))


def berth(stage: Stage, tuning: Tuning) -> Iterator[Row]:
    return _between(stage, stage.scenery.extension.berth, tuning.plus.side_gap_m)


def rulebook(plus: PlusTuning) -> tuple[Family, ...]:
    """The paper's nine families in their tiers, with the rows that the mends swap and add."""
    swapped: dict[str, tuple[bool, Rows]] = {
        "collision": (plus.boxes, boxes),
        "road_edge": (plus.corners, corners),
        "light": (plus.stop_line, stop_line),
        "route": (plus.pace, corridor),
        "decel": (plus.pace, decel),
        "jerk": (plus.pace, jerk),
        "lat_accel": (plus.pace, lat_accel),
        "headway": (plus.headway, headway),
    }
    added: dict[str, tuple[bool, Rows]] = {
        "speed": (plus.crosswalks, crosswalk),
        "light": (plus.stop_signs and not plus.stop_line, stop_line),
        "headway": (plus.clearance, berth),
    }

    def mended(family: Family) -> Family:
        swaps, swap = swapped.get(family.name, (False, family.rows))
        adds, addition = added.get(family.name, (False, family.rows))
        parts = [swap if swaps else family.rows] + [addition] * adds

        def rows(stage: Stage, tuning: Tuning) -> Iterator[Row]:
            every = chain.from_iterable(part(stage, tuning) for part in parts)
            return map(_in_thresholds, every) if plus.priorities else every

        return dataclasses.replace(family, rows=rows, terminal=family.terminal and not swaps)

    return tuple(map(mended, paper.RULEBOOK))


def _in_thresholds(row: Row) -> Row:
    """Rows that share a slack must share a unit. An empty slot may have no threshold."""
    unit = row.threshold + (1 - row.present)
    return row._replace(residual=row.residual / unit, threshold=1.0, excused=row.excused / unit)


def _at_most(value: Expr, bound: list[Expr], threshold: Expr) -> Row:
    limit, excused, filled = bound
    return Row(value - limit, threshold, filled, excused=excused)


def _between(stage: Stage, bounds: list[list[Expr]], threshold: float) -> Iterator[Row]:
    x, y, cos, sin = stage.scenery.extension.place
    offset = (stage.y - y) * cos - (stage.x - x) * sin
    for side, bound in zip((1, -1), bounds, strict=True):
        yield _at_most(side * offset, bound, threshold)


def _behind_walls(stage: Stage, walls: list[list[Expr]], margin_m: float) -> Iterator[Row]:
    cos, sin = casadi.cos(stage.yaw), casadi.sin(stage.yaw)
    for normal_x, normal_y, distance, ahead, left, excused, filled in walls:
        x, y = stage.x + ahead * cos - left * sin, stage.y + ahead * sin + left * cos
        yield Row(normal_x * x + normal_y * y + margin_m - distance, margin_m, filled, excused=excused)


def _along(stage: Stage) -> Expr:
    x, y, cos, sin = stage.scenery.extension.place
    return (stage.x - x) * cos + (stage.y - y) * sin


def _halt(stage: Stage) -> Expr:
    """Where firm braking would stop it. This looks as far past the horizon as is needed."""
    return _along(stage) + stage.speed**2 / (-2 * FIRM_BRAKING * stage.min_accel_mps2)
