"""The sweep from W-SQP to expert replay, by pulling each executed state towards the log."""

from dataclasses import replace

from harness.report.plot import Colour
from harness.report.scales import Axis
from harness.study.estimates import mean
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sample import Sample
from harness.study.sweeps import HEADLINES, curve, driving_table, lead_plot
from harness.study.variant import PDM, Variant

BLENDS = [Variant(f"blend-{share:g}", {"controller.blend": share}) for share in (0.0, 0.02, 0.05, 0.1, 0.25)]
_PDM = replace(PDM, every_scene=False)


def analyse(folder: StudyFolder) -> Findings:
    blends, pdm = {variant.name: folder.sample(variant) for variant in BLENDS}, folder.sample(_PDM)
    drawn: list[tuple[str, list[Sample], Colour]] = [
        ("blends", [*blends.values()], "blue"),
        (_PDM.name, [pdm], "green"),
    ]
    plots = []
    for score in HEADLINES:
        series = [
            curve(
                label,
                [mean(sample.driven["divergence_m"]).value for sample in samples],
                [mean(sample.lead[score]) for sample in samples],
                colour,
                joined=len(samples) > 1,
            )
            for label, samples, colour in drawn
        ]
        across = Axis("mean distance from the logged ego, m", 0)
        plots.append(lead_plot(score, across, series))
    return Findings([driving_table("driving", "Driving", blends | {_PDM.name: pdm}, BLENDS[0].name)], {"": plots})


STUDY = Study(
    "The blend towards the log",
    "Is the log-coupled deficit a function of divergence from the log, while the rest stays level?",
    [*BLENDS, _PDM],
    analyse,
)
