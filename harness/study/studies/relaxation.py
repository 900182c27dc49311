"""How often each family of rules is relaxed, over every solve of the main run."""

import numpy as np

from harness.analysis.summary import spread
from harness.report.plot import plot
from harness.report.scales import Axis
from harness.study.estimates import pooled_percent
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sweeps import curve, named_axis, scatter
from harness.study.tables import Row, Table
from harness.study.variant import MAIN
from rig.messages import FAMILIES

_CLEARLY = 0.01  # of the threshold: a squared penalty lets a row that merely binds go over by a hair


def analyse(folder: StudyFolder) -> Findings:
    sample = folder.sample(MAIN)
    scenes = sample.solves["scenario"]
    rows: list[Row] = []
    shares, dots = [], []
    for place, family in enumerate(FAMILIES):
        residuals = sample.solves[f"residual_{family}"]
        by_scene = 100 * (residuals > 0).groupby(scenes).mean().reindex(sample.ids)
        shares.append(pooled_percent(residuals > 0, scenes))
        rows.append(
            {
                "family": family,
                "relaxed_pct": shares[-1],
                "clearly_relaxed_pct": pooled_percent(residuals > _CLEARLY, scenes),
                "measured_pct": pooled_percent(residuals.notna(), scenes).value,
                "scenes_with_any": int((by_scene > 0).sum()) if len(scenes) else None,
                **{f"scene_{part}_pct": spread(by_scene)[part] for part in ("p50", "p95", "max")},
                "worst_residual": spread(residuals)["max"],
            }
        )
        dots.append(scatter(sample, place + np.linspace(-0.3, 0.3, len(by_scene)), by_scene.where(by_scene > 0)))
    note = (
        "Shares are of all solves. A family is relaxed where the executed step's residual is positive, and clearly so "
        f"where it is over {_CLEARLY:.0%} of its threshold. It is measured where it has something to measure."
    )
    across, up = named_axis("family, from the highest tier down", FAMILIES), Axis("% of solves", 0)
    fleet = curve("", range(len(FAMILIES)), shares, "blue", joined=False)
    plots = [
        plot("Relaxed, over all scenes", across, up, [fleet]),
        plot("Relaxed, in each scene that has any", across, up, dots, note="A dot leads to the scene's audit raster."),
    ]
    return Findings([Table("families", "By family", rows, note)], {"": plots})


STUDY = Study("Relaxation", "Which rule families give way, over all the scenes?", [MAIN], analyse)
