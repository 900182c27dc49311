from pathlib import Path
from pkgutil import resolve_name

import click

from harness.cli import options
from harness.cli.screen import say
from harness.records.files import locked
from rig.errors import InputError

# The file that tells a kind of folder, and the function that takes such a folder and makes its report again.
# The first that matches counts.
KINDS = {
    "study.json": "harness.study.finish:remake",
    "stress.json": "harness.stress.finish:remake",
    "comparison.json": "harness.nightly.finish:remake",
    "manifest.json": "harness.runner.finish:remake",
}


@click.command("report")
@options.run_folder
@click.option("--scene", "scenes", multiple=True, metavar="ID", help="Give this scene of a long run a player.")
def command(folder: Path, scenes: tuple[str, ...]) -> None:
    """Make a folder's report.html, and the files beside it, again, from what it has recorded."""
    if not folder.is_dir():
        raise InputError(f"{folder}: " + ("not a folder" if folder.exists() else "no such folder"))
    remake = next((name for marker, name in KINDS.items() if (folder / marker).exists()), None)
    if remake is None:
        raise InputError(f"{folder}: nothing to report on: it has no {' or '.join(KINDS)}")
    if scenes and remake != KINDS["manifest.json"]:
        raise InputError(f"{folder}: --scene is for the folder of a single run")
    with locked(folder):
        resolve_name(remake)(folder, **({"scenes": scenes} if scenes else {}))
    say(str(folder / "report.html"))
