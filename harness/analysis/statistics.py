"""Paired statistics over scenes. A figure that the sample cannot give is None. docs/statistics.md has the methods.

Importing `scipy.stats` takes longer than a short run's whole report, so what every run needs is taken from
`scipy.special`. The tests hold each result against `scipy.stats`.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # loads each of its parts on first use
from numpy.typing import ArrayLike

from rig.arrays import Floats

ALPHA = 0.05  # two-sided
POWER = 0.8
FEWEST_SCENES = 6  # five fall on one side of their median once in 16 times, which is more than ALPHA

Interval = tuple[float, float]
Sample = ArrayLike | Sequence[float | None]  # a value for each scene, None or NaN where it was not measured

_RESAMPLES = 10_000
_CELLS = 1 << 20  # of resamples, in memory at once
_DECIMALS = 9  # differences that agree this far are ties, whatever their rounding errors
_ENUMERATED = 13  # up to this many differences the Wilcoxon test tries every pattern of signs, as scipy's does
_MOST_SCENES = 10**9


@dataclass(frozen=True)
class Difference:
    """Candidate minus reference, over the pairs in which both were measured."""

    pairs: int
    differing: int  # pairs whose difference is not zero
    candidate: float | None  # mean
    reference: float | None
    mean: float | None
    interval: Interval | None  # 95%, of the mean
    wilcoxon_p: float | None
    t_p: float | None
    cohens_d: float | None  # the differences' mean over their standard deviation
    scenes_for_power: int | None  # that a paired t test needs to find an effect of this size


def paired_difference(candidate: Sample, reference: Sample, seed: int = 0) -> Difference:
    """Both hold the same scenes in the same order."""
    ours, theirs = _complete(candidate, reference)
    if not (count := len(ours)):
        return Difference(0, 0, None, None, None, None, None, None, None, None)
    differences = tidy(ours - theirs)
    effect = float(differences.mean() / differences.std(ddof=1)) if np.ptp(differences) else None
    return Difference(
        pairs=count,
        differing=int(np.count_nonzero(differences)),
        candidate=float(ours.mean()),
        reference=float(theirs.mean()),
        mean=float(tidy(np.mean(ours - theirs))),
        interval=bootstrap_interval(differences, seed=seed),
        wilcoxon_p=_wilcoxon_p(differences),
        t_p=None if effect is None else float(2 * scipy.special.stdtr(count - 1, -abs(effect) * math.sqrt(count))),
        cohens_d=effect,
        scenes_for_power=sample_size(effect),
    )


def bootstrap_interval(*samples: Sample, statistic: Callable[..., Floats] = np.mean, seed: int = 0) -> Interval | None:
    """The 95% interval of `statistic(*samples, axis=-1)`, from resampling the scenes that every sample has measured.

    Resampling a few scenes understates their scatter, so the percentiles lie as far out as Student's t says. With
    very few, even their whole range is too narrow, and it is Student's interval on the resamples' standard error.
    The order of the scenes does not matter.
    """
    table = _complete(*samples)
    if (count := table.shape[1]) < 2:
        return None
    table = table[:, np.lexsort(table)]
    estimate = float(statistic(*table, axis=-1))
    if not math.isfinite(estimate):
        return None
    if not np.ptp(table, axis=1).any():
        return estimate, estimate
    random, batch = np.random.default_rng(seed), max(_CELLS // count, 1)
    picks = (random.integers(count, size=(min(batch, left), count)) for left in range(_RESAMPLES, 0, -batch))
    resampled = np.concatenate([statistic(*table[:, pick], axis=-1) for pick in picks])
    # A resample can lack a statistic that the sample has: a correlation, if it drew one scene throughout.
    resampled = resampled[np.isfinite(resampled)]
    reach = math.sqrt(count / (count - 1)) * scipy.special.stdtrit(count - 1, 1 - ALPHA / 2) * np.array([-1, 1])
    if count < FEWEST_SCENES:
        low, high = estimate + reach * resampled.std()
    else:
        low, high = np.quantile(resampled, scipy.special.ndtr(reach))
    return float(low), float(high)


def benjamini_hochberg(p_values: Sequence[float | None]) -> list[float | None]:
    """The q-values. A hypothesis with no test gets none, but counts in the family as if its p were 1."""
    ordered = np.sort([1.0 if p is None else p for p in p_values])
    scaled = ordered * len(ordered) / np.arange(1, len(ordered) + 1)
    return [None if p is None else float(scaled[ordered >= p].min()) for p in p_values]


def pooled_cohens_d(first: Sample, second: Sample) -> float | None:
    """The difference of the means over the pooled standard deviation, in the scenes that both have measured."""
    both = tidy(_complete(first, second))
    if both.shape[1] < 2 or not np.ptp(both, axis=1).any():
        return None
    return float((both[0].mean() - both[1].mean()) / math.sqrt(both.var(axis=1, ddof=1).mean()))


def sample_size(cohens_d: float | None, paired: bool = True) -> int | None:
    """The fewest scenes (in each sample, if not paired) with which a t test finds such an effect four times in five."""
    if not cohens_d:
        return None
    samples = 1 if paired else 2

    def enough(scenes: int) -> bool:
        freedom, shift = samples * (scenes - 1), abs(cohens_d) * math.sqrt(scenes / samples)
        critical = scipy.special.stdtrit(freedom, 1 - ALPHA / 2)
        # Far out in a tail, where it is zero to all purposes, the noncentral t distribution can come out as NaN.
        below, above = np.nan_to_num(scipy.special.nctdtr(freedom, shift, [-critical, critical]))
        return bool(1 - above + below >= POWER)

    normal = samples * (scipy.special.ndtri([1 - ALPHA / 2, POWER]).sum() / cohens_d) ** 2
    if normal > _MOST_SCENES:
        return None
    return bisect_left(range(math.ceil(normal) + 10), True, lo=2, key=enough)  # t needs a few more than the normal


def tidy(differences: ArrayLike) -> Floats:
    """Without rounding errors and negative zeros, so that equal differences compare equal."""
    return np.round(np.asarray(differences, float), _DECIMALS) + 0.0


def _complete(*samples: Sample) -> Floats:
    table = np.array([np.asarray(sample, float) for sample in samples])
    return table[:, np.isfinite(table).all(axis=0)]


def _wilcoxon_p(differences: Floats) -> float | None:
    # Zeros go first. Given them, scipy takes the normal approximation, even if only three scenes of 150 differ.
    moved = differences[differences != 0]
    if len(differences) < 2 or not len(moved):
        return None
    if len(moved) > _ENUMERATED:
        return float(scipy.stats.wilcoxon(moved).pvalue)
    # All patterns at once: with ties scipy takes them one by one, which costs seconds for each rule.
    sizes = np.abs(moved)
    ranks = (sizes < sizes[:, None]).sum(axis=1) + ((sizes == sizes[:, None]).sum(axis=1) + 1) / 2
    signs = 1 - 2 * (np.arange(1 << len(moved))[:, None] >> np.arange(len(moved)) & 1)
    return float(np.mean(np.abs(signs @ ranks) >= abs(np.sign(moved) @ ranks)))
