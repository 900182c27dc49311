"""The sweep of the solver's CPU cap."""

from harness.report.plot import cdf, plot
from harness.report.scales import Axis
from harness.study.estimates import pooled_percent
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sweeps import curve, driving_table, lead_plots, named_axis, solver_table, timing_note
from harness.study.variant import Variant

CAPS = {
    str(cap_ms or "none"): Variant(f"cap-{cap_ms or 'none'}", {"controller.cpu_cap_ms": cap_ms})
    for cap_ms in (30, 50, 70, 90, 120, 0)
}


def analyse(folder: StudyFolder) -> Findings:
    samples = {variant.name: folder.sample(variant) for variant in CAPS.values()}
    across, places, ordered = named_axis("CPU cap, ms", list(CAPS)), range(len(CAPS)), list(samples.values())
    hits = [pooled_percent(each.solves["cap_hit"], each.solves["scenario"]) for each in ordered]
    times = [cdf(cap, each.solves["solve_cpu_ms"]) for cap, each in zip(CAPS, ordered, strict=True)]
    plots = [
        *lead_plots(across, places, ordered),
        plot("Solves that the cap stopped", across, Axis("% of solves", 0), [curve("", places, hits, "orange")]),
        plot(
            "Solve time, by cap",
            Axis("CPU time, ms", log=True),
            Axis("% of solves at or below", 0, 100),
            times,
            note=timing_note(ordered),
        ),
    ]
    return Findings(
        [driving_table("driving", "Driving", samples, CAPS["none"].name), solver_table(samples)], {"": plots}
    )


STUDY = Study("The CPU cap", "How does the driving change as the solver's time runs short?", [*CAPS.values()], analyse)
