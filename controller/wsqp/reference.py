"""The stretch of the reference that the horizon tracks."""

import math

import numpy as np

from rig.arrays import Floats
from rig.scene import START_STEP, STEP_S
from rig.tuning import Tuning
from rig.vehicle import State


class Reference:
    """Indexed by time, unless the ego has drifted far from where it should be by now."""

    def __init__(self, states: Floats, tuning: Tuning) -> None:
        self._states, self._tuning = states, tuning
        _, _, yaw, speed = states[-1]
        self._onward_step = np.array([math.cos(yaw), math.sin(yaw), 0.0, 0.0]) * speed * STEP_S
        self._tick = self._anchor = START_STEP

    def ahead(self, tick: int, ego: State) -> Floats:
        """The states (horizon + 1, 4) to track from this tick on. Ticks must rise from call to call."""
        self._anchor, self._tick = self._anchor_at(tick, ego), tick
        states = self._stretch(self._anchor, self._tuning.horizon)
        # An ego that has spun round must not be asked to unwind the turn.
        states[:, 2] += math.tau * round((ego.yaw - states[0, 2]) / math.tau)
        return states

    def _anchor_at(self, tick: int, ego: State) -> int:
        # The clock comes first, so that an ego which catches up is on time again. Failing that, an earlier anchor
        # runs on with the clock: seeking the nearest point every tick would stick wherever the log stood still.
        for anchor in (tick, self._anchor + tick - self._tick):
            if math.dist(self._stretch(anchor, 0)[0, :2].tolist(), ego[:2]) <= self._tuning.reanchor_drift_m:
                return anchor
        window = self._stretch(self._anchor, round(self._tuning.reanchor_window_s / STEP_S))
        return self._anchor + int(np.hypot(window[:, 0] - ego.x, window[:, 1] - ego.y).argmin())

    def _stretch(self, first: int, steps: int) -> Floats:
        """Past its end the reference runs on at its last velocity."""
        if first + steps < len(self._states):
            return self._states[first : first + steps + 1].copy()
        wanted = np.arange(first, first + steps + 1)
        logged = np.minimum(wanted, len(self._states) - 1)
        return self._states[logged] + (wanted - logged)[:, None] * self._onward_step
