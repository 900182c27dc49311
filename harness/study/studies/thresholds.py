"""Path tracking, scored again from the recorded distances at other thresholds."""

import numpy as np

from harness.evaluator.trace import KAPPA
from harness.report.plot import Mark, plot
from harness.report.scales import Axis
from harness.study.estimates import Estimate, mean
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sample import Sample
from harness.study.sweeps import POINTS, controllers, curve
from harness.study.tables import Row, Table
from harness.study.variant import CONTROLLERS

_RULE, _NOMINAL_M = "0r0", 3.0 / KAPPA
_THRESHOLDS_M = (1.0, 1.5, 2.0, _NOMINAL_M, 3.0, 4.0, 5.0, 6.0)


def analyse(folder: StudyFolder) -> Findings:
    swept = [(name, colour, _leads(sample)) for name, colour, sample in controllers(folder)]
    rows: list[Row] = [
        {"controller": name, "threshold_m": threshold_m, "path_tracking": lead}
        for name, _, leads in swept
        for threshold_m, lead in zip(_THRESHOLDS_M, leads, strict=True)
    ]
    series = [curve(name, _THRESHOLDS_M, leads, colour) for name, colour, leads in swept]
    marks = [Mark("the rule's own", x=_NOMINAL_M)]
    picture = plot("Path tracking", Axis("threshold, m"), Axis(POINTS, high=0), series, marks, wide=True)
    table = Table("path-tracking", "Path tracking, by threshold", rows, f"Compliance is in {POINTS}.", folded=True)
    return Findings([table], {"": [picture]})


def _leads(sample: Sample) -> list[Estimate]:
    leads = np.empty((len(sample.ids), len(_THRESHOLDS_M)))
    for row, scene in enumerate(sample.ids):
        margins = sample.margins(scene).groupby("rollout")[_RULE]
        driven, expert = (
            (margins.get_group(rollout).to_numpy()[:, None] >= _NOMINAL_M - np.array(_THRESHOLDS_M)).mean(axis=0)
            for rollout in ("driven", "expert")
        )
        leads[row] = 100 * (driven - expert)
    return [mean(column) for column in leads.T]


STUDY = Study("Thresholds", "Does some other threshold make the log-coupled deficit go away?", CONTROLLERS, analyse)
