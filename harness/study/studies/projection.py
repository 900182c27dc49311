"""Projection on and off, and how far the iterate that a cap leaves is from the dynamics."""

import math

import numpy as np

from harness.analysis.summary import spread
from harness.report.plot import cdf, plot
from harness.report.scales import Axis
from harness.study.estimates import pooled_percent
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sample import Sample
from harness.study.studies.cap import CAPS
from harness.study.sweeps import POINTS, driving_row
from harness.study.tables import Row, Table
from harness.study.variant import MAIN_SUBSET, Variant
from rig.scene import STEP_S
from rig.vehicle import Control, State, advance

_OFF = {"controller.projection": False}
# Projection changes only the steps that the cap stops, and a fast host has few of those. The tight cap makes many.
_PAIRS = (
    (MAIN_SUBSET, Variant("unprojected", _OFF)),
    (CAPS["30"], Variant("cap-30-unprojected", {**CAPS["30"].overrides, **_OFF})),
)
_VARIANTS = [variant for pair in _PAIRS for variant in pair]
_FEASIBLE_M = 1e-5


def analyse(folder: StudyFolder) -> Findings:
    samples = {variant.name: folder.sample(variant) for variant in _VARIANTS}
    driving = [driving_row(each.name, samples[each.name], samples[pair[0].name]) for pair in _PAIRS for each in pair]
    defects = [_defects(name, sample, folder.profile.vehicle.wheelbase_m) for name, sample in samples.items()]
    tables = [
        Table(
            "driving", "Driving", driving, f"Compliance is in {POINTS}. A change is from projection at the same cap."
        ),
        Table(
            "defects",
            "The raw iterate's defect, in the solves that the cap stopped",
            defects,
            "Feasible is within 0.01 mm. The executed defect is measured from the recorded states and controls, over "
            "all steps. An unprojected variant sends no controls, and executes the raw defect.",
        ),
    ]
    series = [
        cdf(name, each.solves.loc[each.solves["cap_hit"], "defect_m"].clip(lower=_FEASIBLE_M))
        for name, each in samples.items()
    ]
    across, up = Axis("defect, m", _FEASIBLE_M, log=True), Axis("% of cap hits at or below", 0, 100)
    note = "A smaller defect is drawn at the left edge."
    return Findings(tables, {"": [plot("The defect of cap hits", across, up, series, note=note, wide=True)]})


def _defects(name: str, sample: Sample, wheelbase_m: float) -> Row:
    hits = sample.solves[sample.solves["cap_hit"]].dropna(subset="defect_m")
    return {
        "variant": name,
        "cap_hits": len(hits),
        "feasible_pct": pooled_percent(hits["defect_m"] <= _FEASIBLE_M, hits["scenario"]),
        **{f"{part}_m": value for part, value in spread(hits["defect_m"]).items()},
        "executed_max_m": max(_executed_defects(sample, wheelbase_m), default=None),
    }


def _executed_defects(sample: Sample, wheelbase_m: float) -> list[float]:
    """The distance from where each control leads to where the ego was a tick later."""
    solves = sample.solves
    states, controls = (solves[list(kind._fields)].to_numpy(float) for kind in (State, Control))
    followed = (solves.groupby("scenario")["tick"].diff(-1) == -1).to_numpy() & np.isfinite(controls).all(axis=1)
    return [
        math.dist(advance(State(*states[row]), Control(*controls[row]), STEP_S, wheelbase_m)[:2], states[row + 1, :2])
        for row in np.flatnonzero(followed)
    ]


STUDY = Study(
    "Projection",
    "How far from the dynamics is an iterate that the cap stopped, and does executing it raw change the driving?",
    _VARIANTS,
    analyse,
)
