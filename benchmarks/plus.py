"""What `wsqp-plus` gains, in lockstep with no cap. Runs are kept in FOLDER, and one that is there is not driven again.

python benchmarks/plus.py compare FOLDER SOURCE [--condition NAME]...    beside wsqp and the expert
python benchmarks/plus.py mends FOLDER SOURCE [--condition NAME]         with each mend off in turn
"""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

import harness
from harness.evaluator import RULES
from harness.study.estimates import Estimate, mean
from harness.study.sample import Sample, StoredRun
from rig.plus_tuning import PlusTuning

POOR_LINK = {f"link.{way}": {"delay_ms": 150, "jitter_ms": 50, "loss": 0.1} for way in ("observation", "command")}
CONDITIONS: dict[str, dict[str, Any]] = {
    "clean": {},
    "cruise": {"simulator.reference": "cruise"},
    "poor-plan": POOR_LINK | {"simulator.actuator": "plan"},
    "poor-hold": POOR_LINK | {"simulator.actuator": "hold"},
}
MENDS = [name for name, field in PlusTuning.model_fields.items() if field.annotation is bool]
GROUP = "log_independent"
GROUP_RULES = [rule.id for rule in RULES if rule.group == GROUP]


def driven(
    folder: Path, source: str, controller: str, condition: str, without: str | None = None, seed: int = 0
) -> Sample:
    parts = re.sub(r"\W", "-", Path(source).name), controller, condition, without, seed
    name = "-".join(str(part) for part in parts if part)
    overrides = {"controller.cpu_cap_ms": 0, "seed": seed, **CONDITIONS[condition]}
    if without:
        overrides[f"controller.plus.{without}"] = False
    if (out := folder / name).joinpath("report.html").exists():
        run = harness.load_run(out)
    else:
        settings: dict[str, Any] = {"clock": "lockstep", "engine": "builtin", "workers": len(os.sched_getaffinity(0))}
        run = harness.run(
            scenarios=source, controller=controller, overrides=overrides, out=out, resume=out.exists(), **settings
        )
    stored = StoredRun(run)
    return Sample(dict.fromkeys(stored.results, stored))


def interval(estimate: Estimate, digits: str = "+.2f") -> str:
    value, *ends = (f"{each:{digits}}" for each in (estimate.value, estimate.low, estimate.high) if each is not None)
    return f"{value} ({' to '.join(ends)})" if ends else value


def worst(by_rule: "pd.Series[float]") -> str:
    return f"{by_rule.idxmin()} {by_rule.min():+.2f}" if by_rule.min() <= -0.005 else "none"


def outcomes(sample: Sample) -> dict[str, object]:
    results = sample.results.values()
    bad = [result.beyond_vehicle for result in results if result.new_bad_outcomes]
    drivable = sample.on(result.id for result in results if not result.beyond_vehicle)
    inverted = pd.concat(each.run.cycles(["priority_inversion"]) for each in sample.runs)["priority_inversion"]
    return {
        "bad + beyond": f"{bad.count(False)} + {bad.count(True)}",
        "failed": sum(bool(result.failure) for result in results),
        "progress": interval(mean(sample.driven["progress"] / sample.expert["progress"]), ".3f"),
        "if drivable": interval(mean(drivable.driven["progress"] / drivable.expert["progress"]), ".3f"),
        "inverted %": f"{100 * inverted.mean():.2f}",
    }


def show(rows: Sequence[Mapping[str, object]]) -> None:
    click.echo(pd.DataFrame(rows).to_string(index=False))


@click.group(help=__doc__)
def main() -> None: ...


@main.command()
@click.argument("folder", type=Path)
@click.argument("source")
@click.option("--condition", "conditions", type=click.Choice(list(CONDITIONS)), multiple=True, default=["clean"])
@click.option("--alone", is_flag=True, help="Leave wsqp out.")
@click.option("--seed", default=0, help="Seeds the poor link.")
def compare(folder: Path, source: str, conditions: Sequence[str], alone: bool, seed: int) -> None:
    rows = []
    for condition in conditions:
        names = ["wsqp-plus"] if alone else ["wsqp", "wsqp-plus"]
        samples = {name: driven(folder, source, name, condition, seed=seed) for name in names}
        for name, sample in samples.items():
            clean, by_rule = driven(folder, source, name, "clean"), sample.lead[GROUP_RULES].mean()
            rows.append(
                {
                    "condition": condition,
                    "controller": name,
                    "less expert": interval(mean(sample.lead[GROUP])),
                    f"less {names[0]}": interval(mean(sample.lead[GROUP] - samples[names[0]].lead[GROUP])),
                    "less clean": interval(mean(sample.lead[GROUP] - clean.lead[GROUP])),
                    "worst rule": worst(by_rule),
                    **outcomes(sample),
                }
            )
    show(rows)


@main.command()
@click.argument("folder", type=Path)
@click.argument("source")
@click.option("--condition", type=click.Choice(list(CONDITIONS)), default="clean")
@click.option("--mend", "chosen", type=click.Choice(MENDS), multiple=True, default=MENDS)
def mends(folder: Path, source: str, condition: str, chosen: Sequence[str]) -> None:
    whole, rows = driven(folder, source, "wsqp-plus", condition), []
    for mend in None, *chosen:
        sample = driven(folder, source, "wsqp-plus", condition, mend)
        change = sample.driven - whole.driven
        by_rule = change[[rule.id for rule in RULES if rule.group != "log_coupled"]].mean()
        rows.append(
            {
                "without": mend or "",
                "change": interval(mean(change[GROUP])),
                "worst rule": worst(by_rule),
                **outcomes(sample),
            }
        )
    show(rows)


if __name__ == "__main__":
    main()
