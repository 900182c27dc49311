"""The problem as a chain of stages that are all alike, each of which depends on its own variables alone.

A stage's state is the vehicle's and its `Memory`. The terminal cost and rows belong to the last stage, through its
transition. The slacks are left out: each row names its tier, and the solver deals with them.
"""

import casadi
import numpy as np

from controller.wsqp.problem import Problem
from controller.wsqp.solver import Instance
from controller.wsqp.stage import Expr, lateral_gain
from rig.arrays import Floats
from rig.messages import TIERS
from rig.scene import STEP_S

HARD = -1  # in place of a tier
STATES, CONTROLS = 7, 2

_INACTIVE = -1.0  # the value of a terminal row at the other stages
_STILL_MPS2 = 1e-9  # with less lateral gain than this, the wheel does nothing


class Stagewise:
    def __init__(self, problem: Problem) -> None:
        self._problem, symbol = problem, casadi.SX.sym
        self._state, self._memory, self._control = symbol("x", 4), symbol("memory", 3), symbol("u", CONTROLS)
        self._scenery, self._next_scenery = symbol("w", problem.scenery_size), symbol("w", problem.scenery_size)
        self._first, self._last, self._top_speed = symbol("first"), symbol("last"), symbol("top_speed")
        self.variables = casadi.vertcat(self._state, self._memory, self._control)
        self.parameters = casadi.vertcat(self._first, self._last, self._top_speed, self._scenery, self._next_scenery)

        self.next = casadi.vertcat(*problem.transition(self._state, self._control))
        self.cost = self._cost()
        soft, tiers = self._soft_rows()
        hard = self._hard_rows()
        self.rows = casadi.vertcat(soft, hard)  # each is at most its tier's slack, or zero
        self.tiers = tiers + [HARD] * hard.numel()
        # Where no rule is broken, the floor under a slack bears its whole price.
        prices = [price for price in problem.slack_prices if price]
        self.cold_duals = np.pad(np.array(prices, float), (soft.numel() - len(prices), hard.numel()))

    def fill(self, parameters: Floats, instance: Instance) -> None:
        """Writes a table of zeros, or one that it has filled before: a line for each parameter, a column a stage."""
        size = self._problem.scenery_size
        parameters[0, 0] = parameters[1, -1] = 1.0
        parameters[2] = self._problem.top_speeds(instance.start[3])
        parameters[3 : 3 + size] = instance.scenery[:-1].T
        parameters[3 + size :, -1] = instance.scenery[-1]

    def values(self) -> casadi.Function:
        results = [self.cost, casadi.densify(self.rows)]
        return casadi.Function("values", [self.variables, self.parameters], results, {"cse": True})

    def rollout(self) -> casadi.Function:
        """The nearest control that keeps the bounds and, as far as they allow, the hard rows; and where it leads."""
        problem, speed, (accel, steer) = self._problem, self._state[3], casadi.vertsplit(self._control)
        lowest, highest = problem.control_bounds()
        accel = _clip(_clip(accel, -speed / STEP_S, (self._top_speed - speed) / STEP_S), lowest[0], highest[0])
        if problem.tuning.lateral_jerk_rows:
            gain, reach = lateral_gain(speed, accel, problem.vehicle.wheelbase_m), problem.hard_limit * STEP_S
            limits = (casadi.atan2(self._memory[2] + side * reach, casadi.fmax(gain, _STILL_MPS2)) for side in (-1, 1))
            steer = _clip(steer, *limits)
        control = casadi.vertcat(accel, _clip(steer, lowest[1], highest[1]))
        results = [control, casadi.vertcat(*problem.transition(self._state, control))]
        return casadi.Function("rollout", [self.variables, self.parameters], results, {"cse": True})

    def _running(self, slacks: Expr) -> tuple[Expr, ...]:
        return self._state, self._control, slacks, self._memory, self._scenery

    def _cost(self) -> Expr:
        problem, none = self._problem, np.zeros(len(TIERS))
        first, later = casadi.cse([cost(*self._running(none)) for cost in (problem.first_cost, problem.cost)])
        pairs = zip(casadi.vertsplit(first), casadi.vertsplit(later), strict=True)
        terms = [a if casadi.is_equal(a, b) else self._first * a + (1 - self._first) * b for a, b in pairs]
        terminal = problem.terminal_cost(self.next[:4], none, self._next_scenery)
        return casadi.sumsqr(casadi.vertcat(*terms)) + self._last * casadi.sumsqr(terminal)

    def _soft_rows(self) -> tuple[Expr, list[int]]:
        problem, slacks = self._problem, casadi.SX.sym("s", len(TIERS))
        terminal = problem.terminal_rows(self.next[:4], slacks, self._next_scenery)
        # A squared slack never gains by going below zero, so only one with a price needs that bound.
        floors = [-slacks[tier] for tier, price in enumerate(problem.slack_prices) if price]
        rows = casadi.vertcat(
            problem.soft_rows(*self._running(slacks)), self._last * terminal + (1 - self._last) * _INACTIVE, *floors
        )
        return casadi.substitute(rows, slacks, casadi.SX.zeros(len(TIERS))), casadi.jacobian(rows, slacks).T.row()

    def _hard_rows(self) -> Expr:
        problem, speed = self._problem, self.next[3]
        lowest, highest = problem.control_bounds()
        limited = problem.hard_rows(*self._running(np.zeros(len(TIERS))))
        bounds = self._control - highest, lowest - self._control, speed - self._top_speed, -speed
        return casadi.vertcat(*bounds, limited - problem.hard_limit, -limited - problem.hard_limit)


def _clip(value: Expr, lowest: Expr, highest: Expr) -> Expr:
    return casadi.fmin(casadi.fmax(value, lowest), highest)
