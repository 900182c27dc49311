import json

import numpy as np
import pandas as pd
import pytest

from harness.analysis import fair_words
from harness.analysis.fair_score import Tally, fair_score, verdict
from harness.analysis.pairs import Entry

RULES = [
    ("crash", 3, "log_independent"),
    ("idle", 1, "log_independent"),
    ("track", 0, "log_coupled"),
    ("jerk", 1, "controller_defined"),
]
EXPERTS = (90, 100, 100, 80)


def table(*scenes):
    """Each scene is the candidate's compliance with the four rules."""
    return pd.DataFrame(
        Entry(f"s{number}", who, *rule, share)
        for number, ours in enumerate(scenes)
        for who, shares in (("expert", EXPERTS), ("ours", ours))
        for rule, share in zip(RULES, shares, strict=False)
    )


def test_groups_splits_and_verdicts_by_hand():
    score = fair_score(table((94, 100, 60, 80), (90, 100, 100, 84), (86, 100, 100, 88)), "ours")
    means = {group: difference.mean for group, difference in score.groups.items()}
    expected = {"log_independent": 0, "log_coupled": -40 / 3, "controller_defined": 4, "aggregate": -7 / 3}
    assert means == pytest.approx(expected)
    assert (score.naive_verdict, score.fair_verdict) == ("loss", "tie")
    for split, total, jerk in zip(score.splits, (4, 9, 25), (1, 2, 4), strict=True):
        assert (split.imitation_premium, split.driving_difference) == pytest.approx((40 / 3 / total, 4 * jerk / total))
    assert score.splits[0].premium_share == pytest.approx(10 / 7)
    assert score.splits[2].premium_share is None
    verdicts = [(scene.naive_verdict, scene.fair_verdict) for scene in score.scenes]
    assert verdicts == [("loss", "win"), ("win", "tie"), ("win", "loss")]
    assert score.tally == Tally({"win": 2, "tie": 0, "loss": 1}, {"win": 1, "tie": 1, "loss": 1}, 1, 1)
    assert score.contrast.cohens_d == pytest.approx(-40 / 3 / ((1600 / 3 + 4) / 2) ** 0.5)


def test_the_split_is_exact_even_with_holes_in_the_table():
    shares = np.random.default_rng(0).uniform(50, 100, (12, 4))
    shares[shares < 60] = np.nan
    score = fair_score(table(*shares), "ours")
    assert score.splits[0].aggregate == pytest.approx(np.nanmean(shares - EXPERTS, axis=1).mean())
    assert score.splits[0].aggregate == pytest.approx(score.groups["aggregate"].mean)
    for split in score.splits:
        assert split.aggregate == pytest.approx(split.driving_difference - split.imitation_premium)


def test_a_rule_that_never_differs_has_no_test_but_is_in_the_family():
    score = fair_score(table(*[(80 + number, 100, 100, 80) for number in range(8)]), "ours")
    crash, *others = score.rules
    assert (crash.difference.wilcoxon_p, crash.wilcoxon_q, crash.significant) == (2 / 2**8, 4 * 2 / 2**8, True)
    assert {(rule.wilcoxon_q, rule.t_q, rule.significant) for rule in others} == {(None, None, False)}
    assert "either: idle, track. The same for both in every scene: jerk." in fair_words.untested(score)


def test_a_scene_that_only_the_reference_completed_is_left_out_of_its_means_too():
    score = fair_score(table((80, 100, 100, 80), ()), "ours")
    assert [scene.scenario for scene in score.scenes] == ["s0"]
    assert (score.groups["log_independent"].pairs, score.groups["log_independent"].interval) == (1, None)


def test_the_expert_ties_with_itself():
    score = fair_score(table((), ()), "expert")
    assert (score.groups["aggregate"].interval, score.tally.fair["tie"], score.contrast.cohens_d) == ((0, 0), 2, None)
    assert "-0.0" not in json.dumps(score.figures(), allow_nan=False)


def test_with_no_scene_every_figure_is_null():
    figures = fair_score(table(EXPERTS)[:0], "ours").figures()
    keys = ("log_independent", "aggregate", "imitation_premium", "naive_verdict", "fair_verdict", "tally")
    assert {figures[key] for key in keys} == {None}


def test_the_dead_band_includes_its_ends():
    assert list(map(verdict, (-0.501, -0.5, 1.1 - 0.6, 0.501, None))) == ["loss", "tie", "tie", "win", None]
