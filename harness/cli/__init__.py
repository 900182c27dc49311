"""The `hil` command. Each subcommand is the `command` of a module here, imported only when it is used."""

import os
import signal
import sys
from importlib import import_module
from typing import NoReturn

import click

from harness.cli import streams
from rig import placement
from rig.errors import InputError, unknown

COMMANDS = {
    "run": "Drive a controller through scenes, and score it.",
    "stress": "Find how much delay, jitter, loss or slowdown a controller can take.",
    "nightly": "Run the suite, and compare it with the baseline in a history.",
    "compare": "Judge one run against another.",
    "accept": "Make a run the baseline in a history.",
    "study": "Run the paper's experiments into one report.",
    "fair-score": "Score a table of per-rule compliance against expert replay, fairly.",
    "bench": "Time wsqp-rt's solver beside IPOPT and FATROP, on the same problems.",
    "scenarios": "List the scenes in files, folders or builtin suites.",
    "score": "Score a run again from its recorded states.",
    "report": "Make a report again from what was recorded.",
    "replay": "Simulate a run again, and check that it is identical.",
    "doctor": "Say whether this host can give trustworthy timings.",
    "serve": "Start the controller's or the simulator's server by hand.",
    "keys": "Make the keys that guard a server on another host.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise unknown("command", cmd_name, COMMANDS)
        return import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="wsqp-hil")
def hil() -> None:
    """A hardware-in-the-loop rig for driving controllers: the world does not wait for the planner.

    Exit status: 0 passed; 1 a gate or a scene failed; 2 bad input; 3 the host was too noisy to judge; 130 interrupted.
    """


def main() -> NoReturn:
    """A subcommand returns its exit status, or None for 0."""
    placement.single_threaded()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    streams.harden()
    try:
        sys.exit(hil.main(prog_name="hil", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        _leave(error.format_message(), 2)
    except click.ClickException as error:
        _leave(f"hil: {' '.join(error.format_message().split())}", 2)
    except InputError as error:
        _leave(f"hil: {error}", 2)
    except OSError as error:
        _leave(f"hil: {os.fsdecode(error.filename or 'system error')}: {error.strerror or error}", 2)
    except (click.Abort, KeyboardInterrupt):
        _leave("hil: interrupted", 130)


def _leave(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
