"""Flat slack weights, and the sweep of the ratio between neighbouring tiers."""

from dataclasses import replace

from harness.report.scales import Axis
from harness.study.findings import Findings, Study
from harness.study.folder import StudyFolder
from harness.study.sweeps import driving_table, lead_plots, solver_table
from harness.study.variant import MAIN, MAIN_SUBSET, Variant


def _tiers(name: str, geometric_mean: float, ratio: float) -> Variant:
    weights = [geometric_mean * ratio**power for power in (1.5, 0.5, -0.5, -1.5)]
    return Variant(name, {"controller.tier_weights": weights})


_FLAT = [MAIN, *(replace(_tiers(f"flat-1e{power}", 10.0**power, 1), every_scene=True) for power in (4, 8))]
_RATIOS = {ratio: _tiers(f"ratio-{ratio}", 1e4, ratio) for ratio in (1, 10, 100, 1000)}


def analyse(folder: StudyFolder) -> Findings:
    flat = {variant.name: folder.sample(variant) for variant in _FLAT}
    ratios = {variant.name: folder.sample(variant) for variant in _RATIOS.values()}
    main = folder.sample(MAIN_SUBSET)
    tables = [
        driving_table("flat", "One weight for all four tiers", flat, MAIN.name),
        driving_table(
            "ratios",
            "The ratio between tiers, about a geometric mean of 1e4",
            ratios | {MAIN.name: main},
            _RATIOS[1].name,
        ),
        solver_table(flat | ratios),
    ]
    across = Axis("ratio between neighbouring tiers", log=True)
    return Findings(tables, {"": lead_plots(across, list(_RATIOS), list(ratios.values()), (MAIN.name, main))})


STUDY = Study(
    "Tier weights",
    "Is it the order of the tiers that protects the high-priority rules, or only their stiffness?",
    [*_FLAT, *_RATIOS.values()],
    analyse,
)
