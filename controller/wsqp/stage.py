"""One stage of the horizon: all that its cost and its rows may depend on. Everything is in the ego's frame."""

from typing import Any, NamedTuple

import casadi
import numpy as np

from rig.arrays import Floats
from rig.scene import STEP_S
from rig.tuning import Tuning
from rig.vehicle import Vehicle

Expr = Any  # a CasADi expression, or a number


class Scenery(NamedTuple):
    """What the world holds for the ego. The last column of a slot is 1 where it is filled and 0 where it is empty.

    As numbers, each field is an array with the stage first. As one stage's symbols, it is nested lists.
    """

    reference: Any  # x, y, yaw, speed
    ego_size: Any  # length, width
    agents: Any  # slots of x, y, filled
    edges: Any  # slots of x, y, outward normal x and y, filled
    speed_limits: Any  # slots of limit, filled
    red_lights: Any  # slots of the stop point's x, y, filled
    extension: Any = ()  # a named tuple of further fields, for a variant's surrogates

    @classmethod
    def shapes(cls, tuning: Tuning) -> "Scenery":
        """Of one stage's fields."""
        return cls((4,), (2,), (tuning.tracked_agents, 3), (1, 5), (1, 2), (tuning.tracked_lights, 3))

    @classmethod
    def symbols(cls, tuning: Tuning, extension: Any = ()) -> tuple["Scenery", Expr]:
        """One stage's symbols, by name and as a column in the order of `packed`. `extension` holds shapes."""
        *own, _ = cls.shapes(tuning)
        blocks = [np.empty(shape, object) for shape in (*own, *extension)]
        for field, block in enumerate(blocks):
            for index in np.ndindex(block.shape):
                block[index] = casadi.SX.sym(f"scenery{[field, *index]}")
        column = casadi.vertcat(*(symbol for block in blocks for symbol in block.flat))
        fields = [block.tolist() for block in blocks]
        return cls._make([*fields[: len(own)], extension and extension._make(fields[len(own) :])]), column

    def packed(self) -> Floats:
        """The numbers as one row for each stage."""
        return np.concatenate([block.reshape(len(block), -1) for block in (*self[:-1], *self.extension)], axis=1)


class Memory(NamedTuple):
    """What a stage needs of the one before. A solver that wants strictly local stages adds it to the state."""

    accel: Expr
    steer: Expr
    lateral_accel: Expr


class Stage(NamedTuple):
    x: Expr
    y: Expr
    yaw: Expr
    speed: Expr
    accel: Expr
    steer: Expr
    before: Memory
    scenery: Scenery
    wheelbase_m: float
    min_accel_mps2: float = Vehicle().min_accel_mps2

    @property
    def state(self) -> tuple[Expr, ...]:
        return self.x, self.y, self.yaw, self.speed

    @property
    def control(self) -> tuple[Expr, ...]:
        return self.accel, self.steer

    @property
    def jerk(self) -> Expr:
        return (self.accel - self.before.accel) / STEP_S

    @property
    def lateral_accel(self) -> Expr:
        return lateral_gain(self.speed, self.accel, self.wheelbase_m) * casadi.tan(self.steer)

    @property
    def lateral_jerk(self) -> Expr:
        return (self.lateral_accel - self.before.lateral_accel) / STEP_S


def lateral_gain(speed: Expr, accel: Expr, wheelbase_m: float) -> Expr:
    """A step's lateral acceleration, v (yaw' - yaw) / dt, for each unit of tan(steer).

    RK4 integrates the bicycle's yaw exactly, so this closed form needs nothing of the next stage.
    """
    return speed * (speed + accel * STEP_S / 2) / wheelbase_m
