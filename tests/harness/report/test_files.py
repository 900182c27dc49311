import json
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

from harness.evaluator import RULES
from harness.records.run import Run
from harness.report.run import html, timing
from harness.report.run.ranking import TIMING_COLUMNS, Place, most_telling, rank
from harness.report.run.rules import rule_rows
from harness.runner import finish
from tests.harness.report.actor import FAILING_TICK, HOSTILE, SCENES, SLOW_TICK
from tests.running import hil, hil_here, read

REPORTS = ("report.html", "junit.xml")


def cases(folder):
    """Each case's result, by its group and name."""
    found = ElementTree.parse(folder / "junit.xml").iter("testcase")
    return {(case.get("classname"), case.get("name")): next(iter(case), None) for case in found}


def red(folder):
    return {name for (_, name), case in cases(folder).items() if case is not None and case.tag in ("failure", "error")}


def test_junit_is_red_for_what_failed_the_run_and_says_why(acted):
    assert red(acted) == {"new_bad_outcomes", "rammer", "stillborn", HOSTILE}
    found = cases(acted)
    assert f"(tick {FAILING_TICK})" in found["scenes", HOSTILE].get("message")
    assert "report.html#scene=rammer&tick=" in found["scenes", "rammer"].text
    assert found["gates", "stall_share"].tag == "skipped"


def test_junit_does_not_fail_a_crash_that_the_profile_allows(copy):
    manifest = read(copy, "manifest.json")
    manifest["profile"]["gates"]["new_bad_outcomes"] = "off"
    (copy / "manifest.json").write_text(json.dumps(manifest))
    finish.remake(copy)
    assert red(copy) == {"stillborn", HOSTILE}


def test_junit_of_an_interrupted_run_is_not_green(copy):
    shutil.rmtree(copy / "scenes")
    finish.remake(copy)
    assert red(copy) == {"finished"}
    assert cases(copy)["scenes", "calm"].tag == "skipped"


def test_report_makes_the_same_files_again_even_without_a_summary_or_margins(acted, copy):
    for path in [*(copy / name for name in (*REPORTS, "summary.json")), *copy.glob("scenes/*/margins.parquet")]:
        path.unlink()
    assert hil("report", copy).strip() == str(copy / "report.html")
    assert all((copy / name).read_bytes() == (acted / name).read_bytes() for name in REPORTS)


def test_report_refuses_what_it_cannot_do_and_keeps_the_old_page(acted, copy, tmp_path):
    assert "no such folder" in hil_here("report", tmp_path / "absent", status=2)
    assert "manifest.json" in hil_here("report", tmp_path, status=2)
    assert "did you mean 'rammer'" in hil_here("report", copy, "--scene", "ramer", status=2)
    assert (copy / "report.html").read_bytes() == (acted / "report.html").read_bytes()


def test_a_report_that_cannot_be_made_costs_no_other_file_and_leaves_no_stale_page(copy):
    others = [copy / name for name in finish.PRODUCTS if name != "report.html"]
    for path in others:
        path.unlink()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(html, "render", lambda *_, **__: 1 / 0)
        finish.rescore(Run(copy))
    assert all(path.exists() for path in others)
    assert not (copy / "report.html").exists()


def test_the_recorded_margins_and_the_table_of_rules_agree_with_the_compliance_table(acted):
    run = Run(acted)
    table = run.compliance().assign(driven=lambda table: table.controller != "expert")
    margins = run.margins("rammer").query("rollout == 'driven'")
    assert margins.tick.tolist() == list(range(11, 45))
    rammed = table.query("driven and scenario == 'rammer'")
    assert [100 * (1 - (margins[rule.id] < 0).mean()) for rule in RULES] == pytest.approx(rammed.compliance.tolist())
    means = table.groupby(["rule", "driven"]).compliance.mean()
    for row in rule_rows(run.results()):
        assert (row.driven, row.expert) == pytest.approx((means[row.rule.id, True], means[row.rule.id, False]))


def test_failures_rank_first_and_then_crashes(acted):
    run = Run(acted)
    rankings = rank(run.results(), run.cycles(TIMING_COLUMNS))
    order = [place.scene for place in rankings["overall"]]
    assert (set(order[:2]), order[2], len(order)) == ({"stillborn", HOSTILE}, "rammer", len(SCENES))
    assert [place.scene for place in rankings["9r0"]] == ["rammer"]
    assert rankings["cap_hit"] == [Place("rammer", "1", SLOW_TICK)]


def test_a_rules_worst_scene_gets_a_player_however_low_it_ranks_overall():
    overall = [Place(str(number), "") for number in range(1500)]
    order = most_telling({"overall": overall, "0r3": overall[::-1]})
    assert (order[:2], len(order)) == (["0", "1499"], 1500)


def test_the_parts_of_a_cycle_add_up_to_its_latency_and_lost_commands_are_left_out():
    cycles = pd.DataFrame(dict.fromkeys(timing.PART_COLUMNS, 1.0) | {"solve_ms": range(200)}, dtype=float)
    cycles = cycles.assign(step_ms=cycles.solve_ms + 3, latency_ms=(cycles.solve_ms + 8).where(cycles.index < 100))
    bars = {bar.label: bar for bar in timing.budget(cycles.sample(frac=1, random_state=0))}
    assert sum(bars["all"].parts_ms.values()) == pytest.approx(cycles.latency_ms.mean())
    slowest = bars["slowest 1%"]
    assert (slowest.cycles, slowest.parts_ms["solve_ms"], slowest.parts_ms["rest_ms"]) == (1, 99, 3)


def test_the_statistics_are_of_the_completed_scenes_and_agree_with_the_rest_of_the_summary(acted):
    summary = read(acted)
    figures = summary["statistics"]
    assert [scene["scenario"] for scene in figures["scenes"]] == ["calm", "wild", "rammer"]
    assert figures["progress"]["pairs"] == 3
    for group, ours in summary["compliance"].items():
        assert figures[group] == pytest.approx(ours - summary["expert_compliance"][group], abs=1e-8)
