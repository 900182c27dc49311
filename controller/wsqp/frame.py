"""The ego's frame: x ahead and y to the left of where it stands at this tick."""

import math

import numpy as np

from rig.arrays import Floats
from rig.vehicle import State


class Frame:
    def __init__(self, ego: State) -> None:
        self.yaw = ego.yaw
        cos, sin = math.cos(ego.yaw), math.sin(ego.yaw)
        self._origin = np.array([ego.x, ego.y, ego.yaw, 0.0])
        self._axes = np.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])

    def local_vectors(self, vectors: Floats) -> Floats:
        return vectors @ self._axes[:2, :2]

    def local_points(self, points: Floats) -> Floats:
        return self.local_vectors(points - self._origin[:2])

    def local_states(self, states: Floats) -> Floats:
        return (states - self._origin) @ self._axes

    def scene_states(self, states: Floats) -> Floats:
        return states @ self._axes.T + self._origin
