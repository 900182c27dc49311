"""Straight walls that points of the ego's outline have to stay behind, drawn round the plan that is expected.

A wall between two boxes is exact where they are nearest. Discs that cover a car stick out of its sides by 0.3 m or
more, which closes the gaps that real drivers use.
"""

import numpy as np

from controller.plus.traffic import Traffic
from controller.wsqp.edges import EdgeIndex
from controller.wsqp.frame import Frame
from rig.arrays import Floats
from rig.geometry import direction, rotate
from rig.scene import STEP_S, Z

WALLED_AGENTS = 4  # at each stage; each takes two slots, for the two corners of the ego that face it
SLOT = 7  # the wall's normal x and y and its distance; the point ahead and to the left; the excused depth; filled

# The corners, and two more points on each side for the kerb on the inside of a turn, in half lengths and widths.
OUTLINE = np.array([(ahead, left) for ahead in (1, 1 / 3, -1 / 3, -1) for left in (1, -1)])

_NEAR_M = 2.0  # nothing further from the expected plan gets a wall
_OFF_ROUTE_M = 1.2  # from here on, the route does not tell who is in the way
_SLOW_MPS = 2.0
_MOVING_S = 2.0  # after this, where a moving agent will be is too uncertain to swerve for


def edge_walls(edges: EdgeIndex, frame: Frame, poses: Floats, heights: Floats, size: Floats, margin_m: float) -> Floats:
    """For each stage and point of the outline, the nearest road edge. `poses` are in the scene's frame."""
    outline = OUTLINE * size / 2
    probes = np.empty((len(poses), len(outline), 3))
    probes[..., :2], probes[..., Z] = poses[:, None, :2] + rotate(outline, poses[:, 2, None]), heights[:, None]
    points, normals, found = edges.nearest(probes.reshape(-1, 3))
    points, normals = (each.reshape(*probes.shape[:2], 2) for each in (points, normals))
    gaps = ((points - probes[..., :2]) * normals).sum(axis=2)
    slots = np.empty((*gaps.shape, SLOT))
    slots[..., :2], slots[..., 3:5] = frame.local_vectors(normals), outline
    slots[..., 2] = (frame.local_points(points) * slots[..., :2]).sum(axis=2)
    slots[..., 6] = found.reshape(gaps.shape) & (np.abs(gaps) < _NEAR_M)
    # An ego that is too near on one side already is asked only to get no nearer.
    lacking = ((margin_m - gaps[0]) * slots[0, :, 6]).reshape(-1, 2).max(axis=0, initial=0.0)
    slots[..., 5] = np.tile(lacking, len(outline) // 2)
    return slots * slots[..., 6:]


def agent_walls(
    traffic: Traffic, frame: Frame, expected: Floats, offsets: Floats, size: Floats, margin_m: float
) -> Floats:
    """For each stage, walls along the boxes that are nearest then. `expected` is in the ego's frame."""
    stages, forecast = len(expected), traffic.forecast
    slots = np.zeros((stages, WALLED_AGENTS, 2, SLOT))
    centres = frame.local_points(forecast.positions[:, :stages])
    # Whoever is in the way is waited for or left behind, which the rows along the route see to. It is not dodged.
    walled = ~traffic.behind[:, None] & (~traffic.in_way[:, :stages] | (np.abs(offsets) > _OFF_ROUTE_M))
    walled &= (forecast.speeds[:, :stages] == 0) | (STEP_S * np.arange(stages) <= _MOVING_S)
    walled[:, 0] = False
    reach = (np.hypot(*size) + np.hypot(forecast.sizes[..., 0], forecast.sizes[..., 1])) / 2 + _NEAR_M
    near = (walled & (((centres - expected[:, :2]) ** 2).sum(axis=2) < reach**2)).any(axis=1)
    if not near.any():
        return slots.reshape(stages, -1, SLOT)
    centres, half, walled = centres[near], forecast.sizes[near] / 2, walled[near]
    yaws = forecast.yaws[near, :stages] - frame.yaw

    # Two boxes are apart if they are so along one of four axes: the ego's length and width, and the agent's.
    turn = yaws - expected[:, 2]
    cos, sin = np.cos(turn), np.sin(turn)
    ahead, left = np.moveaxis(rotate(centres - expected[:, :2], -expected[:, 2]), 2, 0)
    apart = np.stack([ahead, left, ahead * cos + left * sin, left * cos - ahead * sin])
    cos, sin, (length, width), (own_length, own_width) = np.abs(cos), np.abs(sin), np.moveaxis(half, 2, 0), size / 2
    its = np.stack(np.broadcast_arrays(length * cos + width * sin, length * sin + width * cos, length, width))
    own = np.broadcast_arrays(
        own_length, own_width, own_length * cos + own_width * sin, own_length * sin + own_width * cos
    )
    gaps = np.abs(apart) - its - np.stack(own)
    gap = gaps.max(axis=0)

    walled &= gap < _NEAR_M
    agent = np.argsort(np.where(walled, gap, np.inf), axis=0, kind="stable")[:WALLED_AGENTS]
    slot, stage = np.nonzero(np.take_along_axis(walled, agent, axis=0))
    agent = agent[slot, stage]

    # A wall at the side does not hold the ego back, so it is preferred wherever it leaves the margin.
    sideways = np.stack([np.zeros(len(agent)), np.ones(len(agent)), sin[agent, stage], cos[agent, stage]]) > 0.9
    choices = gaps[:, agent, stage]
    axis = (choices + 2 * _NEAR_M * (sideways & (choices > margin_m / 2))).argmax(axis=0)
    chosen = axis, agent, stage
    bearing = (axis >= 2) * turn[agent, stage] + axis % 2 * np.pi / 2 + (apart[chosen] < 0) * np.pi
    normals, facing = direction(bearing + expected[stage, 2]), direction(bearing)
    nearest = np.where(facing < 0, -size, size) / 2
    other = nearest * np.where(np.abs(facing[:, :1]) > np.abs(facing[:, 1:]), [1, -1], [-1, 1])
    distance = (normals * centres[agent, stage]).sum(axis=1) - its[chosen]
    excused = np.maximum(margin_m - gap[agent, 0], 0.0)
    # A slow ego cannot outrun anyone. It is asked for no more than standing still gives, or it would lunge.
    unmoved = (forecast.speeds[near][agent, stage] > 0) & (expected[0, 3] < _SLOW_MPS)
    for corner, point in enumerate((nearest, other)):
        lacking = np.maximum(excused, unmoved * ((normals * point).sum(axis=1) + margin_m - distance))
        slots[stage, slot, corner] = np.column_stack([normals, distance, point, lacking, np.ones(len(agent))])
    return slots.reshape(stages, -1, SLOT)
