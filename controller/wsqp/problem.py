"""The optimal control problem, one stage at a time. Solvers assemble it; it knows nothing of them."""

from collections.abc import Iterable, Sequence

import casadi
import numpy as np

from controller.wsqp.stage import Expr, Memory, Scenery, Stage
from controller.wsqp.surrogates import RULEBOOK, Family
from rig.arrays import Floats
from rig.messages import TIERS
from rig.scene import STEP_S
from rig.tuning import Tuning
from rig.vehicle import Vehicle, rk4

Prices = tuple[float, float, float, float]  # for each tier, the cost of a unit of slack, beside that of its square
NO_PRICES = (0.0, 0.0, 0.0, 0.0)

_ABSENT = -1.0  # the value of a row with nothing to measure; at zero it would sit on its bound


class Problem:
    """Minimises the sum of the stages' costs, subject to the dynamics, soft rows, hard rows and bounds.

    Each part is a CasADi function of one stage: its state, control, slacks (one for each tier), `Memory`
    and packed `Scenery`. The terminal stage has no control, and shares the slacks of the stage before it.
    """

    def __init__(
        self,
        tuning: Tuning,
        vehicle: Vehicle,
        rulebook: Sequence[Family] = RULEBOOK,
        slack_prices: Prices = NO_PRICES,
        extension: tuple[tuple[int, ...], ...] = (),
    ) -> None:
        """`extension` is a named tuple of shapes: the fields that the rulebook needs beyond the paper's `Scenery`."""
        self.tuning, self.vehicle, self.rulebook = tuning, vehicle, rulebook
        self.enforced = [family for family in rulebook if family.name not in tuning.disabled_families]
        self.horizon, self.slack_prices = tuning.horizon, slack_prices

        state, control, slacks, memory = (
            casadi.SX.sym(name, size) for name, size in [("x", 4), ("u", 2), ("s", len(TIERS)), ("memory", 3)]
        )
        scenery, packed = Scenery.symbols(tuning, extension)
        self.scenery_size: int = packed.numel()
        x, y, yaw, speed, accel, steer = casadi.vertsplit(casadi.vertcat(state, control))
        before = Memory(*casadi.vertsplit(memory))
        stage = Stage(x, y, yaw, speed, accel, steer, before, scenery, vehicle.wheelbase_m, vehicle.min_accel_mps2)

        def function(name: str, arguments: list[Expr], *results: Iterable[Expr]) -> casadi.Function:
            columns = [casadi.densify(casadi.vertcat(casadi.SX(0, 1), *result)) for result in results]
            return casadi.Function(name, arguments, columns, {"cse": True})

        running, terminal = [state, control, slacks, memory, packed], [state, slacks, packed]
        self.transition = function(
            "transition",
            [state, control],
            rk4(stage.state, stage.control, STEP_S, vehicle.wheelbase_m, casadi),
            Memory(accel, steer, stage.lateral_accel),
        )
        # A cost is the sum of the squares of these terms, plus the slacks at their prices.
        self.first_cost = function("first_cost", running, self._cost_terms(stage, slacks, first=True))
        self.cost = function("cost", running, self._cost_terms(stage, slacks, first=False))
        self.terminal_cost = function("terminal_cost", terminal, self._tracking(stage, tuning.terminal_factor))
        # Soft rows are at most zero.
        at_the_end = [family for family in self.enforced if family.terminal]
        self.soft_rows = function("soft_rows", running, self._relaxed(self.enforced, stage, slacks))
        self.terminal_rows = function("terminal_rows", terminal, self._relaxed(at_the_end, stage, slacks))
        # Hard rows lie within plus and minus `hard_limit`.
        self.hard_rows = function("hard_rows", running, [stage.lateral_jerk] if tuning.lateral_jerk_rows else [])
        self.hard_limit = tuning.clamp_lateral_jerk_mps3

        rows = [(family, row) for family in rulebook for row in family.rows(stage, tuning)]
        self.row_families = [family for family, _ in rows]
        # Each field of `Row`, for the rows of every family, enforced or not.
        fields = zip(*(row for _, row in rows), strict=True)
        self.measure = function("measure", [state, control, memory, packed], *fields)

    def state_bounds(self, start_speed: float) -> tuple[Floats, Floats]:
        """The lowest and the highest states, (horizon + 1, 4) each. The first is fixed by an equality instead."""
        lowest, highest = np.full((self.horizon + 1, 4), -np.inf), np.full((self.horizon + 1, 4), np.inf)
        lowest[1:, 3], highest[1:, 3] = 0.0, self.top_speeds(start_speed)
        return lowest, highest

    def top_speeds(self, start_speed: float) -> Floats:
        """Of the states after the first. A start above the top speed may come down at half of full braking."""
        slowing = start_speed + self.vehicle.min_accel_mps2 / 2 * STEP_S * np.arange(1, self.horizon + 1)
        return np.maximum(self.vehicle.max_speed_mps, slowing)

    def control_bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest control of any stage."""
        vehicle = self.vehicle
        lowest = np.array([vehicle.min_accel_mps2, -vehicle.max_steer_rad])
        return lowest, np.array([vehicle.max_accel_mps2, vehicle.max_steer_rad])

    def _cost_terms(self, stage: Stage, slacks: Expr, first: bool) -> list[Expr]:
        tuning = self.tuning
        change = stage.accel - stage.before.accel, stage.steer - stage.before.steer
        shaping = tuning.jerk_weight, tuning.lateral_accel_weight, 0.0 if first else tuning.lateral_jerk_weight
        return [
            *self._tracking(stage, 1.0),
            *_weighted(tuning.control_weights, stage.control),
            *_weighted(tuning.control_change_weights, change),
            *_weighted(shaping, (stage.jerk, stage.lateral_accel, stage.lateral_jerk)),
            *_weighted(tuning.tier_weights, casadi.vertsplit(slacks)),
        ]

    def _tracking(self, stage: Stage, factor: float) -> list[Expr]:
        return _weighted((factor * weight for weight in self.tuning.state_weights), self._errors(stage))

    def _errors(self, stage: Stage) -> list[Expr]:
        return [value - wanted for value, wanted in zip(stage.state, stage.scenery.reference, strict=True)]

    def _relaxed(self, families: Iterable[Family], stage: Stage, slacks: Expr) -> list[Expr]:
        return [
            row.present * (row.residual - row.excused) + (1 - row.present) * _ABSENT - slacks[TIERS.index(family.tier)]
            for family in families
            for row in family.rows(stage, self.tuning)
        ]


def _weighted(weights: Iterable[float], values: Iterable[Expr]) -> list[Expr]:
    return [weight**0.5 * value for weight, value in zip(weights, values, strict=True)]
