"""A run's summary. A figure that was not measured is None, never zero."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness.analysis.gates import Figures, judge, status
from harness.analysis.run_statistics import run_statistics
from harness.evaluator import GROUPS, RULES
from harness.records.run import Run
from harness.records.scene import Marks, SceneResult
from harness.station.trust import cpu_matches
from rig.profile import Profile
from rig.scene import STEP_S

LOG_FLATTERS = "the log reference holds the human's reaction to each hazard, which flatters a delayed controller"

_SLOW_RIG_MS = 10  # a tenth of the period; an engine that overruns its tick shows here before it causes stalls
_SPREADS = ("solve_ms", "step_ms", "tick_jitter_ms", "latency_ms", "defect_m", "iterations", "rig_ms", "engine_ms")
_RATES = (
    "cap_hit",
    "fallback",
    "deadline_miss",
    "overrun",
    "observation_skipped",
    "command_lost",
    "priority_inversion",
)


def summarise(run: Run) -> dict[str, Any]:
    manifest, results = run.manifest, run.results()
    profile = manifest.profile
    failed = [result for result in results if result.failure]
    figures = _timing(run, results) | _driving(results)
    gates = judge(figures, profile.gates, trusted=not manifest.doubts, lockstep=profile.clock == "lockstep")
    return {
        "status": status(gates, len(failed), complete=len(results) == len(manifest.scenes)),
        "controller": profile.controller.name,
        "engine": manifest.engine,
        "clock": profile.clock,
        "runtime": manifest.runtime,
        "attached": manifest.request.attach,
        "host_matches_profile": all(
            cpu_matches(profile, cpu) for cpu in manifest.controller_cpus or [manifest.host["cpu"]]
        ),
        "scenarios": {
            "completed": len(results) - len(failed),
            "failed": len(failed),
            "skipped": len(manifest.skipped),
            "planned": len(manifest.scenes),
        },
        **figures,
        "statistics": run_statistics(run).figures(),
        "gates": [asdict(gate) for gate in gates],
        "failures": [{"scenario": result.id, **asdict(result.failure)} for result in results if result.failure],
        "doubts": list(manifest.doubts),
        "notes": [
            *manifest.notes,
            *caveats(manifest.profile, figures, noisy=any(gate.verdict == "noisy" for gate in gates)),
        ],
    }


def spread(values: ArrayLike) -> dict[str, float | None]:
    """Of the values that are not null."""
    numbers = pd.Series(values, dtype="Float64").dropna().to_numpy(float)
    if not len(numbers):
        return dict.fromkeys(("p50", "p95", "p99", "max", "mean"))
    p50, p95, p99 = np.percentile(numbers, [50, 95, 99]).tolist()
    return {"p50": p50, "p95": p95, "p99": p99, "max": float(numbers.max()), "mean": float(numbers.mean())}


def group_compliance(scenes: Sequence[Marks]) -> dict[str, float | None]:
    """The mean over scenes and rules, for each group and for all 25."""
    members = {group: [rule.id for rule in RULES if rule.group == group] for group in GROUPS}
    members["aggregate"] = [rule.id for rule in RULES]
    return {
        group: known_mean(marks.compliance[rule] for marks in scenes for rule in rules)
        for group, rules in members.items()
    }


def count_outcomes(scenes: Iterable[Marks | None]) -> dict[str, float | None]:
    outcomes = [marks.outcomes for marks in scenes if marks]
    names = {"at_fault_collisions": "at_fault_collision", "offroad": "offroad", "red_light": "red_light"}
    counts = {key: sum(name in each.bad for each in outcomes) if outcomes else None for key, name in names.items()}
    return {**counts, "progress": known_mean(each.progress for each in outcomes)}


def _timing(run: Run, results: list[SceneResult]) -> Figures:
    cycles = run.cycles([*_SPREADS, *_RATES])
    stalls = [stall.length_ns / 1e9 for result in results for stall in result.stalls]
    on_wall = run.manifest.profile.clock == "realtime" and len(cycles) > 0
    share = sum(stalls) / (len(cycles) * STEP_S + sum(stalls)) if on_wall else None
    stalled = {"count": len(stalls), "total_s": sum(stalls), "share": share}
    return {
        "cycles": len(cycles),
        "solves": int(cycles["solve_ms"].count()),
        **{column: spread(cycles[column]) for column in _SPREADS},
        **{f"{column}_rate": known_mean(cycles[column].dropna()) for column in _RATES},
        "idle_jitter_ms": spread([sample for result in results for sample in result.idle_jitter_ms]),
        "round_trip_ms": spread([sample for result in results for sample in result.round_trip_ms]),
        "stalls": stalled if on_wall else dict.fromkeys(stalled),
        "link": _link(run),
        "memory_mb": {
            process: max(filter(None, (result.memory_mb.get(process) for result in results)), default=None)
            for process in ("controller", "simulator", "harness")
        },
    }


def _link(run: Run) -> Figures:
    passages = run.link(["direction", "fate", "injected_ms", "delivered_ms"])
    figures = {}
    for direction in ("observation", "command"):
        copies = passages[passages["direction"] == direction]
        sent = copies[copies["fate"] != "duplicate"]
        figures[direction] = {
            "sent": len(sent),
            "lost": int(sent["injected_ms"].isna().sum()),
            "duplicated": len(copies) - len(sent),
            "injected_ms": spread(sent["injected_ms"]),
            "delivered_ms": spread(sent["delivered_ms"]),
            "late_ms": spread(sent["delivered_ms"] - sent["injected_ms"]),
        }
    return figures


def _driving(results: list[SceneResult]) -> Figures:
    pairs = [(each.driven, each.expert) for each in results if each.driven and each.expert and not each.failure]
    drivable = [result for result in results if not result.beyond_vehicle]
    return {
        "compliance": group_compliance([driven for driven, _ in pairs]),
        "expert_compliance": group_compliance([expert for _, expert in pairs]),
        **_outcomes(results),
        "drivable": {"scenarios": len(drivable), **_outcomes(drivable)},
        "bad_scenes": [
            {
                "scenario": each.id,
                "outcome": name,
                "tick": getattr(each.driven.outcomes, name),
                "drivable": not each.beyond_vehicle,
            }
            for each in results
            if each.driven
            for name in each.new_bad_outcomes
        ],
    }


def _outcomes(results: list[SceneResult]) -> Figures:
    scored = [result for result in results if result.driven]
    return {
        "outcomes": count_outcomes(result.driven for result in scored),
        "expert_outcomes": count_outcomes(result.expert for result in scored),
        "new_bad_outcomes": sum(bool(result.new_bad_outcomes) for result in scored) if scored else None,
    }


def caveats(profile: Profile, figures: Figures, noisy: bool) -> list[str]:
    notes = []
    if noisy:
        notes.append("the host was too noisy for its timings to be judged")
    if (rig_ms := figures["rig_ms"]["p95"] or 0) > _SLOW_RIG_MS:
        notes.append(f"the rig itself added {rig_ms:.0f} ms of latency at p95, which is not the controller's doing")
    if profile.simulator.reference == "log" and not (profile.link.clean and profile.controller.slowdown == 1):
        notes.append(LOG_FLATTERS)
    return notes


def known_mean(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return fmean(present) if present else None
