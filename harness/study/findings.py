"""What a study is, and what its analysis hands to the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from harness.study.folder import StudyFolder
from harness.study.tables import Table
from harness.study.variant import Variant
from rig.profile import Profile


@dataclass(frozen=True)
class Findings:
    tables: Sequence[Table]
    plots: Mapping[str, Sequence[Markup]]  # under each heading, which may be empty


@dataclass(frozen=True)
class Study:
    title: str
    question: str
    variants: Sequence[Variant]
    analyse: Callable[[StudyFolder], Findings]  # reads the folder alone, and takes any number of scenes, even none
    measure: Callable[[Profile], bytes] | None = None  # JSON that no run holds; it is taken once, and kept
