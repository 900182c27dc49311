"""How the executed step stands with each rule family."""

import math

import numpy as np

from controller.wsqp.problem import Problem
from controller.wsqp.solver import Instance
from rig.messages import TIERS
from rig.vehicle import Control, State

_MARKED = 0.01  # of a threshold: a smaller violation, or less room, is the solver's tolerance
_LEAST_SLACK = 1e-3


class Auditor:
    """Evaluates the problem's own rows afresh, since what a solver reports after a cap or a failure is not to trust."""

    def __init__(self, problem: Problem) -> None:
        # Called through buffers, since converting the arguments would take ten times as long as the rows.
        measure = problem.measure.map(2)
        self._buffer, self._measure = measure.buffer()
        self._arguments = [np.zeros(measure.size_in(index)[::-1]) for index in range(measure.n_in())]
        self._measured = np.zeros((measure.n_out(), 2, len(problem.row_families)))
        for index, argument in enumerate(self._arguments):
            self._buffer.set_arg(index, argument.data)
        for index, result in enumerate(self._measured):
            self._buffer.set_res(index, result.data)
        self._families = problem.row_families
        self._enforced = {family.name: family.tier for family in problem.enforced}
        # The control is judged at the start of the step, and the state at its end.
        self._picks = np.array([not row.on_control for row in self._families], int), np.arange(len(self._families))

    def judge(self, instance: Instance, control: Control, reached: State) -> tuple[dict[str, float], dict[str, float]]:
        """Each family's worst residual over its threshold, and the least slack that the step needs of each tier."""
        states, controls, memories, sceneries = self._arguments
        states[0], states[1], controls[:], memories[:] = instance.start, reached, control, instance.memory
        sceneries[:] = instance.scenery[:2]
        self._measure()
        columns = self._measured[:, *self._picks].tolist()
        residuals: dict[str, float] = {}
        slacks, unknown_tiers = dict.fromkeys(TIERS, 0.0), set()
        for family, residual, threshold, present, in_range, excused in zip(self._families, *columns, strict=True):
            if not (present and in_range):
                continue
            if not math.isfinite(residual):
                unknown_tiers.add(family.tier)
                continue
            residuals[family.name] = max(residual / threshold, residuals.get(family.name, -math.inf))
            if family.name in self._enforced:
                slacks[family.tier] = max(slacks[family.tier], residual - excused)
        return residuals, {tier: slack for tier, slack in slacks.items() if tier not in unknown_tiers}

    def inverted(self, residuals: dict[str, float], slacks: dict[str, float]) -> bool:
        """Whether a step that was so judged took slack from a tier while every row of a lower one had room."""
        worst: dict[str, float] = {}
        for family, tier in self._enforced.items():
            if family in residuals:
                worst[tier] = max(residuals[family], worst.get(tier, -math.inf))
        relaxed = False
        for tier in filter(worst.__contains__, TIERS):
            if relaxed and worst[tier] < -_MARKED:
                return True
            relaxed |= worst[tier] > _MARKED and slacks.get(tier, 0.0) > _LEAST_SLACK
        return False
