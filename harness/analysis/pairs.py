"""The compliance of a candidate and of a reference, side by side for each scene and rule."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rig.arrays import Floats

EXPERT = "expert"


class Entry(NamedTuple):
    """A row of `compliance.csv`."""

    scenario: str | None  # none in a table of means over scenes
    controller: str
    rule: str
    level: float | None
    group: str
    compliance: float | None  # percent


class RuleLabel(NamedTuple):
    rule: str
    level: float | None
    group: str


@dataclass(frozen=True, eq=False)
class Pairs:
    candidate: str
    reference: str
    scenes: tuple[str | None, ...]
    rules: tuple[RuleLabel, ...]
    ours: Floats  # (scenes, rules), NaN unless both were measured
    theirs: Floats
    unpaired: tuple[str | None, ...]  # the scenes that are left out, since no rule has both figures there


def pair(entries: Iterable[Entry], candidate: str, reference: str = EXPERT) -> Pairs:
    """Other controllers' entries are ignored. Scenes and rules keep their order."""
    chosen = [entry for entry in entries if entry.controller in (candidate, reference)]
    scenes = list(dict.fromkeys(entry.scenario for entry in chosen))
    rules = {entry.rule: RuleLabel(entry.rule, entry.level, entry.group) for entry in chosen}
    known = {(entry.controller, entry.scenario, entry.rule): entry.compliance for entry in chosen}
    both = np.array(
        [known.get((who, scene, rule)) for who in (candidate, reference) for scene in scenes for rule in rules], float
    ).reshape(2, len(scenes), len(rules))
    both[:, np.isnan(both).any(axis=0)] = np.nan
    kept = ~np.isnan(both[0]).all(axis=1)
    return Pairs(
        candidate,
        reference,
        scenes=tuple(scene for scene, keep in zip(scenes, kept, strict=True) if keep),
        rules=tuple(rules.values()),
        ours=both[0, kept],
        theirs=both[1, kept],
        unpaired=tuple(scene for scene, keep in zip(scenes, kept, strict=True) if not keep),
    )
