"""What a stage of `wsqp-plus` may depend on: the paper's scenery, and the bounds that the mends add."""

from typing import Any, NamedTuple

from controller.plus.walls import OUTLINE, SLOT, WALLED_AGENTS

BOUND = 3  # the most that some quantity may be; by how much more it is excused; filled


class Outlook(NamedTuple):
    """As numbers, each field is an array with the stage first. A distance along the route is from the `place`.

    A row is *excused* as much of a violation as the ego cannot help. The optimiser is not asked for that much, or it
    would swerve to shorten its way, and the tier's shared slack would free every other row. The audit shows it all.
    """

    place: Any  # x, y, and the cosine and sine of the heading: the route, where the ego is expected
    grip: Any  # how firmly it is held to the route: 1, or less round a turn that is too tight for it
    agent_walls: Any  # slots as in walls.py
    edge_walls: Any
    gap: Any  # a bound on how far the ego gets
    halt: Any  # on where it could stop
    stop_line: Any  # on the same, at a light or a sign
    crosswalk: Any  # on its speed
    time_gap: Any  # on where it would be after the time gap, at its speed
    collision_time: Any  # and after the time to collision
    braking: Any  # on its deceleration
    corridor: Any  # on its offset to the left, and to the right
    berth: Any  # on the same, to keep clear of others


SHAPES = Outlook._make(
    [(4,), (1,), (2 * WALLED_AGENTS, SLOT), (len(OUTLINE), SLOT), *[(BOUND,)] * 7, *[(2, BOUND)] * 2]
)
