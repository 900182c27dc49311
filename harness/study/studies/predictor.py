"""Constant velocity, against the velocity that the log says each agent will have."""

from harness.report.plot import Series, plot
from harness.report.scales import Axis
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sweeps import HEADLINES, driving_table, scatter
from harness.study.tables import heading
from harness.study.variant import Variant

_PRESENT = Variant("present-velocity", {"simulator.oracle": False})
_LOGGED = Variant("log-informed", {"simulator.oracle": True})


def analyse(folder: StudyFolder) -> Findings:
    present, logged = folder.sample(_PRESENT), folder.sample(_LOGGED)
    both = logged.on(present.ids)
    plots = []
    for score in HEADLINES:
        before, after = present.lead.loc[both.ids, score], both.lead[score]
        ends = [before.min(), before.max()]
        series = [Series("no change", ends, ends, "dashed", "grey"), scatter(both, before, after)]
        across, up = (Axis(f"{variant.name}, points") for variant in (_PRESENT, _LOGGED))
        plots.append(plot(f"{heading(score).capitalize()} compliance in each scene", across, up, series))
    samples = {_PRESENT.name: present, _LOGGED.name: logged}
    return Findings([driving_table("driving", "Driving", samples, _PRESENT.name)], {"": plots})


STUDY = Study(
    "The predictor",
    "Does the deficit shrink if the controller is told each agent's logged velocity over the next 3 s?",
    [_PRESENT, _LOGGED],
    analyse,
)
