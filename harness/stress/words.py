"""A stress test's figures as people read them, the same on the screen and in the report."""

import json
from collections import Counter
from typing import Any

from harness.analysis.words import number, percent
from harness.stress.curves import Curve, CurvePoint
from harness.stress.findings import MARGIN, Failed, Findings
from harness.stress.first_rule import GivenWay
from harness.stress.folder import Record, StressFolder
from harness.stress.margin_figures import Margin, Margins, Overall, SceneMargin
from harness.stress.verdicts import OUTCOMES

# "Passed" would read as a verdict on the controller, which a stress test does not give.
STATUSES = {"passed": "finished", "failed": "failed", "interrupted": "interrupted"}
CURVE_HEADINGS = (
    "scenes\nfailed",
    *(name.replace(" ", "\n") for name in OUTCOMES.values()),
    "mean\nprogress",
    "log-indep.\nrules, %",
    "all\nrules, %",
    "mean\nerror, m",
    "worst\nerror, m",
)

_APART = {
    "fails_undelayed": "Failing with no delay, so without a margin",
    "broke_down": "Not measured, since a process broke down",
    "unfinished": "Not finished",
}


def headline(folder: StressFolder) -> str:
    manifest = folder.manifest
    kind = "synthetic scene" if all(scene.synthetic for scene in manifest.scenes) else "scene"
    return (
        f"Stress test of {', '.join(folder.design.controllers)} on {counted(len(manifest.scenes), kind)}: "
        f"{manifest.engine} engine, {manifest.profile.simulator.reference} reference, "
        f"profile {manifest.request.profile}"
    )


def caption(findings: Findings) -> str:
    """For the picture, which is seen without the report: all that tells this test from another."""
    overrides, status = findings.folder.manifest.request.overrides, findings.summary.status
    settings = [f"{key}={value(each):.40}" for key, each in overrides.items() if key != "controller.name"]
    trouble = {"interrupted": ["not finished"], "failed": ["a process broke down"]}.get(status, [])
    return "\n".join(filter(None, [headline(findings.folder), _listed([*trouble, *settings])]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def value(swept: Any) -> str:
    if swept is None:
        return "unstressed"
    return swept if isinstance(swept, str) else json.dumps(swept)


def margin(found: Margin | None) -> str:
    return "-" if found is None else f"{'≥ ' * found.censored}{number(found.ms)} ms"


def scene_margin(scene: SceneMargin) -> str:
    if scene.margin:
        return margin(scene.margin)
    return "none" if scene.state == "fails_undelayed" else "unknown"


def stopped_by(scene: SceneMargin) -> str:
    if scene.failure:
        return f"{scene.failed_at_ms} ms: {scene.failure}"
    return "" if scene.margin else "not finished"


def used(share: float | None, of: Margin | None) -> str:
    if of and not of.ms:
        return "all"
    return f"≤ {percent(share)}" if of and of.censored and share is not None else percent(share)


def given_way(rule: GivenWay | None, unit: str = "") -> str:
    return "-" if rule is None else f"{rule.rule} {rule.name}, down {rule.drop:.1f} points at {value(rule.at)}{unit}"


def failure(failed: Failed) -> str:
    stress = f"{failed.test}={value(failed.value)}" if failed.value is not None else "no stress"
    stress = f"{failed.value} ms of delay" if failed.test == MARGIN else stress
    seed = f", seed {failed.seed}" if failed.seed else ""
    caveat = "" if failed.repeats_exactly else " (compute time counts, so it may not repeat)"
    return f"{failed.controller} in {failed.scenario}, with {stress}{seed}: {failed.what}{caveat}"


def ending(record: Record, expert: Record | None) -> str:
    """Of one rollout, as it ends. Its progress is given and not judged, since its yardstick may not have run yet."""
    if record.breakdown or not record.marks:
        return str(record.breakdown or "completed")
    outcomes = record.marks.outcomes
    shared = expert.marks.outcomes.bad if expert and expert.marks and expert is not record else frozenset()
    bad = [OUTCOMES[name] + " (the expert too)" * (name in shared) for name in sorted(outcomes.bad)]
    return ", ".join(bad or ["completed"]) + (
        "" if outcomes.progress is None else f", progress {outcomes.progress:.2f}"
    )


def curve_cells(curve: Curve, point: CurvePoint) -> list[str]:
    """Under `CURVE_HEADINGS`."""
    broken = f", {point.broke_down} broke down" if point.broke_down else ""
    means = [point.progress, point.compliance["log_independent"], point.compliance["aggregate"]]
    means += [point.mean_deviation_m, point.max_deviation_m]
    return [
        f"{number(point.failed)} of {curve.scenarios}{broken}",
        *map(number, point.outcomes.values()),
        *("-" if mean is None else f"{mean:.2f}" for mean in means),
    ]


def margin_lines(margins: Margins) -> list[str]:
    """The overall margin first, and then what qualifies it."""
    lines = [f"Latency margin of {margins.controller}: {_overall(margins.overall)}{_left_out(margins)}"]
    if margins.drivable != margins.overall:
        lines.append(f"Without the scenes beyond the vehicle: {_overall(margins.drivable)}")
    if margins.step_p99_ms is not None:
        share = used(margins.margin_used, margins.overall.minimum)
        line = f"Its p99 step with no cap, {number(margins.step_p99_ms)} ms, uses {share} of the minimum"
        lines.append(line + _doubted(margins.step_doubts))
    for state, words in _APART.items():
        if scenes := [scene.scenario for scene in margins.scenes if scene.state == state]:
            lines.append(f"{words}: {_listed(scenes)}")
    return lines


def curve_lines(curve: Curve) -> list[str]:
    """The first failure, and then what qualifies it."""
    others = curve.scenarios - len(curve.fail_unstressed)
    if curve.first_failure is not None:
        found = f"the first failure is at {curve.key}={value(curve.first_failure)}"
    elif others and curve.scored:
        found = f"no {'further ' * bool(curve.fail_unstressed)}failure at any value"
    else:
        found = "every scene fails unstressed" if curve.fail_unstressed else "no scene has run whole at every value"
    if curve.unfinished and curve.scenarios:
        found += f", with {counted(curve.unfinished, 'scene')} not finished"
    if broken_at := [point.value for point in curve.points if point.broke_down]:
        found += f"; a process broke down at {curve.key}={value(broken_at[0])}"
    lines = [f"Sweep of {curve.key} for {curve.controller}: {found}"]
    if curve.first_rule:
        lines.append(f"First rule to give way: {given_way(curve.first_rule)}")
    if curve.fail_unstressed:
        lines.append(f"Failing unstressed, and counted in the curves: {_listed(list(curve.fail_unstressed))}")
    if broken := curve.scenarios - curve.scored:
        lines.append(f"Left out of the means at every value, since a process broke down: {counted(broken, 'scene')}")
    if curve.step_doubts and curve.clock != "lockstep":
        lines.append("Compute time counts here" + _doubted(curve.step_doubts))
    return lines


def _overall(overall: Overall) -> str:
    if not overall.scenarios:
        return "no scene has one"
    scenes = counted(overall.scenarios, "scene")
    return f"minimum {margin(overall.minimum)}, median {margin(overall.median)}, over {scenes}"


def _left_out(margins: Margins) -> str:
    """A controller that fails outright where it is weakest has the better minimum, so this stands beside it."""
    states = Counter(scene.state for scene in margins.scenes)
    counts = {
        "failing with no delay": states["fails_undelayed"],
        "unknown": states["broke_down"] + states["unfinished"],
    }
    apart = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count)
    return f" (not counted: {apart})" if apart else ""


def _doubted(doubts: tuple[str, ...]) -> str:
    return f" (in doubt: {'; '.join(doubts)})" if doubts else ""


def _listed(items: list[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
