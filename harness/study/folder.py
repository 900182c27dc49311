"""A study folder: study.json says what was asked for, and runs/ holds ordinary run folders.

A run belongs to whichever variants have its profile, whatever it is called. That is all that sharing takes.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.records.files import as_json, read_json, require_version, write_file
from harness.records.manifest import Manifest
from harness.records.run import MANIFEST, Run
from harness.runner.folders import is_empty
from harness.scenes import Selection
from harness.study.sample import Sample, StoredRun
from harness.study.variant import Variant
from rig.errors import InputError
from rig.profile import Profile

FORMAT_VERSION = 1
DESIGN = "study.json"
SUBSET = 40  # as in the paper's sweeps


@dataclass(frozen=True, kw_only=True)
class Design:
    format_version: int = FORMAT_VERSION
    studies: tuple[str, ...]
    subset: int  # how many of the scenes a sweep takes
    manifest: Manifest  # of the unchanged profile on every scene


class StudyFolder:
    """The runs as they stood when they were first read. Open it again to see later ones."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / DESIGN).is_file():
            raise InputError(f"{path}: not a study folder: it has no {DESIGN}")
        require_version(path / DESIGN, read_json(dict, path / DESIGN).get("format_version"), FORMAT_VERSION)
        self.design = read_json(Design, path / DESIGN)
        self.manifest, self.profile = self.design.manifest, self.design.manifest.profile

    @classmethod
    def create(cls, path: Path, design: Design) -> "StudyFolder":
        write_file(path / DESIGN, as_json(design))
        return cls(path)

    @cached_property
    def runs(self) -> list[StoredRun]:
        return [StoredRun(Run(manifest.parent)) for manifest in sorted(self.path.glob(f"runs/*/{MANIFEST}"))]

    def drawn(self, count: int) -> list[str]:
        """The scenes that `--sample` would take, in the study's order."""
        ids = [scene.id for scene in self.manifest.scenes]
        chosen = set(sorted(ids, key=Selection(seed=self.manifest.seed).lot)[:count])
        return [scene for scene in ids if scene in chosen]

    def scenes_of(self, variant: Variant) -> list[str]:
        return self.drawn(len(self.manifest.scenes) if variant.every_scene else self.design.subset)

    def runs_of(self, variant: Variant) -> list[StoredRun]:
        wanted = _driving_terms(variant.profile(self.profile), self.manifest)
        scenes = {(scene.id, scene.digest) for scene in self.manifest.scenes}
        return [
            stored
            for stored in self.runs
            if _driving_terms(stored.run.manifest.profile, stored.run.manifest) == wanted
            and all((scene.id, scene.digest) in scenes for scene in stored.run.manifest.scenes)
        ]

    def sample(self, variant: Variant) -> Sample:
        """As much of the variant as has been driven."""
        homes = {scene: stored for stored in reversed(self.runs_of(variant)) for scene in stored.results}
        return Sample({scene: homes[scene] for scene in self.scenes_of(variant) if scene in homes})

    def room_for(self, name: str) -> Path:
        """A place for a new run."""
        names = itertools.chain([name], (f"{name}.{number}" for number in itertools.count(2)))
        places = (self.path / "runs" / each for each in names)
        return next(place for place in places if not place.exists() or (place.is_dir() and is_empty(place)))

    def measurement(self, study: str) -> Path:
        """Where a study keeps what it measures apart from any run."""
        return self.path / f"{study}.json"


def _driving_terms(profile: Profile, manifest: Manifest) -> tuple[dict[str, Any], str]:
    return profile.model_dump(exclude={"description", "gates", "regression"}), manifest.engine
