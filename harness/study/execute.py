"""Drives whatever a folder still lacks of some studies, and then analyses it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from harness.records.files import write_file
from harness.runner import execute as runner
from harness.runner.folders import afresh, claimed, is_empty, resumed
from harness.runner.plan import Plan
from harness.scenes import Selection
from harness.study.finish import finish, withdraw
from harness.study.folder import SUBSET, Design, StudyFolder
from harness.study.studies import STUDIES, variants_of
from harness.study.variant import MAIN, Variant
from rig.errors import InputError
from rig.profile import Profile

_NO_TIERS = ("expert", "pp-idm", "pdm")


class Watcher(runner.Watcher):
    """Hears of the study too, as well as of each of its runs."""

    def opened(self, folder: StudyFolder) -> None: ...

    def analysing(self) -> None: ...


def execute(
    plan: Plan,
    studies: Sequence[str],
    subset: int | None = None,
    out: Path | None = None,
    resume: bool = False,
    watcher: Watcher | None = None,
) -> StudyFolder:
    """Resuming adds `studies` to those that the folder has. An interrupted study still reports what it has."""
    watcher = watcher or Watcher()
    _check(plan.profile, studies)
    seating = runner.take_seats(plan)
    seating.claims.close()  # each run takes its own
    asked = Design(studies=tuple(studies), subset=subset or SUBSET, manifest=runner.make_manifest(plan, seating))
    with claimed(out, "study", resume) as path:
        folder = StudyFolder.create(path, _merged(path, asked, resume, keep_subset=subset is None))
        withdraw(path)
        try:
            watcher.opened(folder)
            _gather(folder, plan, watcher)
        except InputError:
            if not resume and not any(stored.results for stored in StudyFolder(path).runs):
                runner.clear(path)
            raise
        finally:
            if not is_empty(path):
                watcher.analysing()
                finish(folder := StudyFolder(path))
    return folder


def _check(profile: Profile, studies: Sequence[str]) -> None:
    """Refuses now what would otherwise fail after an hour's driving."""
    if profile.controller.name in _NO_TIERS:
        raise InputError(
            f"--controller names the W-SQP under study, such as wsqp or wsqp-rt, and not {profile.controller.name}; "
            "`hil study baselines` drives that beside it"
        )
    for name in studies:
        for variant in STUDIES[name].variants:
            try:
                variant.profile(profile)
            except InputError as error:
                raise InputError(f"the study {name} cannot drive {variant.name} with this profile: {error}") from None


def _merged(path: Path, asked: Design, resume: bool, keep_subset: bool) -> Design:
    if is_empty(path):
        return replace(asked, manifest=afresh(path, asked.manifest, "study")) if resume else asked
    before = StudyFolder(path).design
    return Design(
        studies=tuple(name for name in STUDIES if name in before.studies + asked.studies),
        subset=before.subset if keep_subset else asked.subset,
        manifest=resumed(path, before.manifest, asked.manifest),
    )


def _gather(folder: StudyFolder, plan: Plan, watcher: Watcher) -> None:
    for name in folder.design.studies:
        if (measure := STUDIES[name].measure) and not folder.measurement(name).exists():
            write_file(folder.measurement(name), measure(plan.profile))
    for variant in variants_of(folder.design.studies):
        for part, place, begun in _parts(StudyFolder(folder.path), plan, variant):
            runner.execute(part, place, begun, watcher)


def _parts(folder: StudyFolder, plan: Plan, variant: Variant) -> Iterator[tuple[Plan, Path, bool]]:
    """The runs that a variant still needs: those that were begun, and one for the scenes that none of them has."""
    lacking = set(folder.scenes_of(variant))
    for stored in folder.runs_of(variant):
        run, scenes = stored.run, {scene.id for scene in stored.run.manifest.scenes}
        if scenes & lacking and not (len(run.finished) == len(scenes) and (run.path / "report.html").exists()):
            yield _part(plan, variant, scenes), run.path, True
        lacking -= scenes
    if lacking:
        unchanged = variant.profile(plan.profile).model_dump() == plan.profile.model_dump()
        yield _part(plan, variant, lacking), folder.room_for(MAIN.name if unchanged else variant.name), False


def _part(plan: Plan, variant: Variant, scenes: set[str]) -> Plan:
    """Its request is that of a `hil run` which would drive the same."""
    refs = tuple(ref for ref in plan.scenes if ref.id in scenes)
    request = replace(plan.request, overrides=plan.request.overrides | dict(variant.overrides))
    if len(refs) < len(plan.scenes):
        request = replace(request, selection=Selection(only=tuple(ref.id for ref in refs)))
    return replace(plan, request=request, profile=variant.profile(plan.profile), scenes=refs)
