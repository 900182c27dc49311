"""`hil fair-score`. A table needs none of what reads a run, so that is imported only where it is used."""

import json
from pathlib import Path
from typing import Any, get_args

import click

from harness.analysis.compliance_table import Reading, Unit, read_pairs
from harness.analysis.fair_score import FairScore, score_pairs
from harness.analysis.statistics import Difference
from harness.evaluator import GROUPS
from harness.report.text import legible
from rig.errors import InputError, unknown
from rig.tables import plain_name


@click.command("fair-score")
@click.argument("table", metavar="TABLE.csv|RUN", type=click.Path(path_type=Path))
@click.option("--candidate", metavar="NAME", help="The column or controller to score, if there are several.")
@click.option("--reference", metavar="NAME", help="The one to hold it against.  [default: expert]")
@click.option("--unit", type=click.Choice(get_args(Unit)), help="Of the figures that have no percent sign.")
@click.option("--group", "groups", metavar="LABEL=GROUP", multiple=True, help=f"Read a label as {' or '.join(GROUPS)}.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
def command(table: Path, groups: tuple[str, ...], as_json: bool, **told: Any) -> None:
    """Score a candidate against expert replay, with and without the rules that reward likeness to the log.

    The table has the columns rule and group, and either one column for each controller, or the columns controller and
    compliance. A scenario column allows intervals and tests, and a level column priority weights.
    """
    reading = Reading(groups=dict(map(_group, groups)), **told)
    if table.is_dir():
        score, progress, notes = _of_run(table, reading)
    else:
        pairs, notes = read_pairs(table, reading)
        score, progress = score_pairs(pairs), None
    for note in notes:
        click.echo(f"Note: {legible(note)}", err=True)
    if as_json:
        click.echo(json.dumps(score.figures() | {"progress": progress and vars(progress), "notes": notes}, indent=1))
    else:
        from harness.cli.fair_score_screen import show_score

        show_score(score, progress)


def _group(text: str) -> tuple[str, str]:
    label, _, group = text.rpartition("=")
    if not plain_name(label):
        raise InputError(f"--group {text!r} is not LABEL=GROUP")
    if plain_name(group) not in GROUPS:
        raise unknown("group", group, GROUPS)
    return label, plain_name(group)


def _of_run(folder: Path, reading: Reading) -> tuple[FairScore, Difference, list[str]]:
    from harness.analysis.run_statistics import run_statistics
    from harness.records.run import Run

    run = Run(folder)
    if reading != Reading():
        raise InputError(f"{folder} is a run, which needs no option; they apply to {folder / 'compliance.csv'}")
    found = run_statistics(run)
    if not found.score.scenes:
        raise InputError(f"{folder}: no scene was completed")
    missing = len(run.manifest.scenes) - len(found.score.scenes)
    notes = [f"scenes that were left out, as they failed or were not run: {missing:,}"] if missing else []
    return found.score, found.progress, notes
