"""A variant: the study's own profile with a few keys changed, and the scenes to drive it on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rig.profile import Profile
from rig.profile_files import changed


@dataclass(frozen=True)
class Variant:
    name: str  # of its run folder, and of its row in a table
    overrides: Mapping[str, Any] = field(default_factory=dict)  # by dotted key
    every_scene: bool = False  # otherwise the subset

    def profile(self, base: Profile) -> Profile:
        return changed(base, self.overrides)


MAIN = Variant("main", every_scene=True)
MAIN_SUBSET = Variant("main")
PP_IDM, PDM = (Variant(name, {"controller.name": name}, every_scene=True) for name in ("pp-idm", "pdm"))
CONTROLLERS = (MAIN, PP_IDM, PDM)
