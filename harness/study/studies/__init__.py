"""The one table of studies. A new study is a file here, and an entry in it."""

from collections.abc import Iterable, Sequence

from harness.study.findings import Study
from harness.study.studies import (
    baselines,
    blend,
    cap,
    cases,
    density,
    predictor,
    projection,
    relaxation,
    selection,
    sparsity,
    thresholds,
    weights,
)
from harness.study.variant import Variant
from rig.errors import unknown

STUDIES: dict[str, Study] = {
    "baselines": baselines.STUDY,
    "cap": cap.STUDY,
    "projection": projection.STUDY,
    "weights": weights.STUDY,
    "relaxation": relaxation.STUDY,
    "blend": blend.STUDY,
    "thresholds": thresholds.STUDY,
    "density": density.STUDY,
    "predictor": predictor.STUDY,
    "selection": selection.STUDY,
    "sparsity": sparsity.STUDY,
    "cases": cases.STUDY,
}


def named(names: Sequence[str]) -> list[str]:
    """The studies that some names stand for, in the table's order."""
    for name in names:
        if name != "all" and name not in STUDIES:
            raise unknown("study", name, ["all", *STUDIES])
    return [name for name in STUDIES if name in names or "all" in names]


def variants_of(names: Iterable[str]) -> list[Variant]:
    """Those on every scene come first, so that a subset finds its scenes driven."""
    variants = [variant for name in names for variant in STUDIES[name].variants]
    return sorted(variants, key=lambda variant: not variant.every_scene)
