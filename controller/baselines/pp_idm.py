"""Pure pursuit with the Intelligent Driver Model."""

import numpy as np

from controller.baselines.corridor import Corridor
from controller.baselines.driver import Policy, Stopwatch, decision, roll_out
from rig.messages import Briefing, Decision, Observation

FREE_FLOW_PERCENTILE = 75
STANDING_GAP_M = 5.0
PLAN_STEPS = 15  # a second of delay, and then the half second until the watchdog brakes


class PpIdm:
    """The first control is a reaction to the present. The rest is for an actuator that plays plans."""

    def reset(self, briefing: Briefing) -> None:
        self._corridor = Corridor(briefing)
        free_flow = np.percentile(briefing.reference[:, 3], FREE_FLOW_PERCENTILE)
        self._policy = Policy(self._corridor.pace(free_flow), share=1.0, offset_m=0.0, standing_gap_m=STANDING_GAP_M)

    def step(self, observation: Observation) -> Decision:
        stopwatch, corridor = Stopwatch(), self._corridor
        corridor.locate(observation.ego)
        motion = roll_out(corridor, observation.ego, self._policy, corridor.forecast(observation, PLAN_STEPS))
        return decision(corridor, motion, stopwatch.audit())
