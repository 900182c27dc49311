"""The paper's problem, with the rows, the weights and the tracking cost that a choice of mends gives it."""

from controller.plus.scenery import SHAPES
from controller.plus.surrogates import rulebook
from controller.wsqp.problem import NO_PRICES, Problem
from controller.wsqp.stage import Expr, Stage
from rig.tuning import Tuning
from rig.vehicle import Vehicle


class PlusProblem(Problem):
    def __init__(self, tuning: Tuning, vehicle: Vehicle) -> None:
        plus = tuning.plus
        if plus.priorities:
            tuning = tuning.model_copy(update={"tier_weights": plus.tier_weights})
        if plus.pace:
            tuning = tuning.model_copy(update=plus.model_dump(include={"state_weights", "control_change_weights"}))
        super().__init__(tuning, vehicle, rulebook(plus), plus.tier_prices if plus.priorities else NO_PRICES, SHAPES)

    def _errors(self, stage: Stage) -> list[Expr]:
        """Along the route and across it. In the ego's own axes, a bend turns the one weight into the other."""
        ahead, left, *others = super()._errors(stage)
        if not self.tuning.plus.pace:
            return [ahead, left, *others]
        (_, _, cos, sin), (grip,) = stage.scenery.extension.place, stage.scenery.extension.grip
        return [ahead * cos + left * sin, (left * cos - ahead * sin) * grip, *others]
