"""The one channel by which a controller may learn of other agents' futures. It is for the predictor ablation."""

import numpy as np

from rig.arrays import Floats, Ints
from rig.scene import STEP_S, VX, VY, Tracks

NOTE = "simulator.oracle is on: the controller was told the agents' logged futures, which no vehicle could know"

_WINDOW = 30  # steps: the paper's horizon


def velocities(tracks: Tracks, tick: int, slots: Ints, present: Floats) -> Floats:
    """Each agent's mean velocity (n, 2) in the log, from this tick to the last step of the window at which it is seen.

    One of which the log says too little keeps the velocity of its `present` state.
    """
    valid = tracks.valid[tick : tick + _WINDOW + 1, slots]
    ahead = len(valid) - 1 - valid[::-1].argmax(axis=0)
    moved = tracks.states[tick + ahead, slots, :2] - tracks.states[tick, slots, :2]
    known = valid[0] & (ahead > 0)
    return np.where(known[:, None], moved / (np.maximum(ahead, 1) * STEP_S)[:, None], present[:, VX : VY + 1])
