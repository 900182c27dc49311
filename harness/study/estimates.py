"""Figures with their 95% intervals. It is always scenes that are resampled, since a scene's ticks are correlated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from harness.analysis.statistics import bootstrap_interval, tidy
from rig.arrays import Floats

FEWEST_FOR_A_FIT = 5  # most resamples of fewer scenes hold so few different ones that a line passes through them all


@dataclass(frozen=True)
class Estimate:
    value: float | None = None
    low: float | None = None
    high: float | None = None


class Probability(float):
    """A p or a q. However small it is, it is not rounding noise."""


def mean(values: ArrayLike) -> Estimate:
    return _estimate(np.mean, _known(tidy(values)))


def pooled_percent(flags: pd.Series, scenes: pd.Series) -> Estimate:
    """The share of ticks that are flagged. `scenes` says whose each tick is."""
    by_scene = flags.astype(float).groupby(scenes)
    return _estimate(_percent, _known(by_scene.sum(), by_scene.count()), 0, 100)


def difference(first: ArrayLike, second: ArrayLike) -> Estimate:
    """Of the means of two sets that have no scene in common."""
    (ones,), (others,) = _known(first), _known(second)
    if min(len(ones), len(others)) < 2:
        return Estimate()
    return _estimate(_gap, np.array([np.append(ones, others), np.repeat([1, 0], [len(ones), len(others)])]))


def slope(xs: ArrayLike, ys: ArrayLike) -> Estimate:
    """By least squares."""
    return _estimate(_slope, points) if _can_fit(points := _known(xs, ys)) else Estimate()


def correlation(xs: ArrayLike, ys: ArrayLike) -> Estimate:
    """Pearson's."""
    return _estimate(_correlation, points, -1, 1) if _can_fit(points := _known(xs, ys)) else Estimate()


def fit_p(xs: ArrayLike, ys: ArrayLike) -> Probability | None:
    """The t test's, of the slope and so of the correlation. Unlike the intervals, it takes the errors for normal."""
    return Probability(scipy.stats.linregress(*points).pvalue) if _can_fit(points := _known(xs, ys)) else None


def _known(*columns: ArrayLike) -> Floats:
    table = np.array([np.asarray(column, float) for column in columns])
    return table[:, np.isfinite(table).all(axis=0)]


def _can_fit(points: Floats) -> bool:
    return points.shape[1] >= FEWEST_FOR_A_FIT and bool(np.ptp(tidy(points), axis=1).all())


def _estimate(
    statistic: Callable[..., Floats], columns: Floats, least: float = -math.inf, most: float = math.inf
) -> Estimate:
    if not columns.size:
        return Estimate()
    with np.errstate(invalid="ignore", divide="ignore"):  # a resample may have no spread, and is then passed over
        ends = bootstrap_interval(*columns, statistic=statistic) or ()
    return Estimate(*np.clip([statistic(*columns, axis=-1), *ends], least, most).tolist())


def _percent(flagged: Floats, ticks: Floats, axis: int) -> Floats:
    return 100 * flagged.sum(axis) / ticks.sum(axis)


def _gap(values: Floats, first: Floats, axis: int) -> Floats:
    return (values * first).sum(axis) / first.sum(axis) - (values * (1 - first)).sum(axis) / (1 - first).sum(axis)


def _covariance(xs: Floats, ys: Floats, axis: int) -> Floats:
    # Less the first value and not the mean, so that equal values leave exactly zero and no rounding error.
    xs, ys = (values - values.take([0], axis) for values in (xs, ys))
    return (xs * ys).mean(axis) - xs.mean(axis) * ys.mean(axis)


def _slope(xs: Floats, ys: Floats, axis: int) -> Floats:
    return _covariance(xs, ys, axis) / _covariance(xs, xs, axis)


def _correlation(xs: Floats, ys: Floats, axis: int) -> Floats:
    return _covariance(xs, ys, axis) / np.sqrt(_covariance(xs, xs, axis) * _covariance(ys, ys, axis))
