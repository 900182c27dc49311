"""Whether a rollout failed."""

from dataclasses import dataclass

from harness.records.scene import Breakdown, Marks
from harness.stress.design import Settings
from harness.stress.folder import Record, StressFolder
from harness.stress.trials import Trial

PROGRESS_LOSS = 0.2
OUTCOMES = {
    "at_fault_collision": "collision",
    "offroad": "off-road",
    "red_light": "red light",
    "progress": "lost progress",
}


@dataclass(frozen=True)
class Failure:
    outcome: str  # a key of OUTCOMES
    tick: int | None = None

    def __str__(self) -> str:
        return OUTCOMES[self.outcome] + ("" if self.tick is None else f" at tick {self.tick}")


@dataclass(frozen=True)
class Verdict:
    record: Record
    breakdown: Breakdown | None  # its own, or that of its expert replay; either way it is no measurement
    failures: tuple[Failure, ...]  # earliest first

    @property
    def passed(self) -> bool:
        return not (self.breakdown or self.failures)

    def __str__(self) -> str:
        return str(self.breakdown or ", ".join(map(str, self.failures)) or "passed")


@dataclass(frozen=True)
class Level:
    """One controller in one scene under one stress, over the seeds."""

    verdicts: tuple[Verdict, ...]
    missing: tuple[Trial, ...]  # it has no verdicts until these have run

    @property
    def worst(self) -> Verdict | None:
        """A failure, or else a breakdown; None if every seed passed."""
        return min((each for each in self.verdicts if not each.passed), key=lambda v: bool(v.breakdown), default=None)

    @property
    def whole(self) -> bool:
        """Whether every seed ran to the scene's end."""
        return not self.missing and len(self.marks) == len(self.verdicts)

    @property
    def marks(self) -> list[Marks]:
        """Of the rollouts that ran to their end."""
        return [each.record.marks for each in self.verdicts if each.record.marks and not each.breakdown]


def level(folder: StressFolder, controller: str, scene: str, settings: Settings, unstressed: Settings) -> Level:
    """Bad outcomes are held against the expert's. So is unstressed progress; stressed progress, against that.

    Unstressed progress that is itself a failure is no yardstick: the same drive would pass under stress.
    """
    trials, calm = (folder.trials.driven(controller, scene, each) for each in (settings, unstressed))
    expert = folder.trials.expert(trials[0])
    if missing := tuple(trial for trial in dict.fromkeys([expert, *calm, *trials]) if trial not in folder.records):
        return Level((), missing)
    replay, verdicts = folder.records[expert], []
    for number, trial in enumerate(trials):
        record, own = folder.records[trial], folder.records[calm[number % len(calm)]]
        sound = own is not record and not own.breakdown and not _lost_progress(own, replay)
        verdicts.append(judge(record, replay, own if sound else replay))
    return Level(tuple(verdicts), ())


def judge(record: Record, expert: Record, yardstick: Record) -> Verdict:
    breakdown = record.breakdown or expert.breakdown
    if not (record.marks and expert.marks):
        return Verdict(record, breakdown, ())
    outcomes = record.marks.outcomes
    new = sorted((getattr(outcomes, name), name) for name in outcomes.bad - expert.marks.outcomes.bad)
    failures = [Failure(name, tick) for tick, name in new]
    if not breakdown and _lost_progress(record, yardstick):
        failures.append(Failure("progress"))
    return Verdict(record, breakdown, tuple(failures))


def _lost_progress(record: Record, yardstick: Record) -> bool:
    after, before = (each.marks.outcomes.progress if each.marks else None for each in (record, yardstick))
    return before is not None and after is not None and round(before - after, 9) >= PROGRESS_LOSS
