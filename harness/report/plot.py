"""Plots as inline SVG, coloured by the page's style sheet. Importing matplotlib would cost more than a whole report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from harness.report.scales import Axis, Scale, fit
from harness.report.text import legible
from rig.arrays import Floats

Colour = Literal["blue", "orange", "green", "purple", "teal", "pink", "red", "grey"]
_COLOURS: tuple[Colour, ...] = ("blue", "orange", "green", "purple", "teal", "pink")
_HEIGHT, _LEFT, _TOP, _RIGHT, _BOTTOM = 280, 60, 12, 22, 42
_WIDTH, _WIDE = 560, 1160
_CDF_POINTS = 400
_LINE, _LETTER = 15, 7  # the room that a line of a label takes, and at most one of its letters

ASPECT = (_WIDTH - _LEFT - _RIGHT) / (_HEIGHT - _TOP - _BOTTOM)  # of the area inside the axes, unless it is wide


@dataclass(frozen=True, eq=False)
class Series:
    label: str  # empty for none in the legend
    x: ArrayLike
    y: ArrayLike  # None or NaN leaves a gap
    style: Literal["line", "dashed", "steps", "dots", "dotted-line"] = "line"
    colour: Colour | None = None  # unset, the next in turn
    band: tuple[ArrayLike, ArrayLike] | None = None  # an interval about y: its lower and upper ends
    hints: Sequence[str] = ()  # for each dot, what pointing at it shows
    links: Sequence[str] = ()  # and where clicking it leads


@dataclass(frozen=True)
class Mark:
    """A labelled line across the plot, at one x or at one y."""

    label: str
    x: float | None = None
    y: float | None = None
    colour: Colour = "grey"


def plot(
    title: str,
    x: Axis,
    y: Axis,
    series: Sequence[Series],
    marks: Sequence[Mark] = (),
    note: str = "",
    wide: bool = False,
    empty: str = "Not measured in this run.",
) -> Markup:
    """A `<figure>`, to put in a `<div class="plots">`. It fills half a row, or a whole one if it is `wide`."""
    width = _WIDE if wide else _WIDTH
    bands = [end for each in series for end in each.band or ()]
    across = fit(x, _joined(*(each.x for each in series), [mark.x for mark in marks]), (_LEFT, width - _RIGHT))
    up = fit(y, _joined(*(each.y for each in series), *bands, [mark.y for mark in marks]), (_HEIGHT - _BOTTOM, _TOP))
    coloured = [(each, each.colour or _COLOURS[index % len(_COLOURS)]) for index, each in enumerate(series)]
    keys = [_tag("span", each.label, class_=f"key {colour} {each.style}") for each, colour in coloured if each.label]
    parts = [*_frame(x, y, across, up), *_marks(marks, across, up)]
    parts += [_tag("g", Markup().join(_draw(each, across, up)), class_=colour) for each, colour in coloured]
    picture = _tag("svg", Markup().join(parts), viewBox=f"0 0 {width} {_HEIGHT}", role="group", aria_label=title)
    if not np.isfinite(_joined(*(each.y for each in series))).any():
        picture, keys = _tag("p", empty, class_="empty"), []
    caption = _tag("figcaption", _tag("b", title) + Markup().join(keys))
    footer = _tag("p", note, class_="note") if note else Markup()
    return _tag("figure", caption + picture + footer, class_="plot wide" if wide else "plot")


def cdf(label: str, values: ArrayLike, colour: Colour | None = None) -> Series:
    """The percentage of the finite `values` at or below each. A long series is thinned, but least in its tail."""
    ordered = np.sort(_joined(values))
    ordered = ordered[np.isfinite(ordered)]
    if not (count := len(ordered)):
        return Series("", [], [])
    ranks = np.concatenate([np.linspace(0, count - 1, _CDF_POINTS), count - np.geomspace(1, count, _CDF_POINTS // 2)])
    kept = np.unique(ranks.round().astype(int))
    return Series(label, [ordered[0], *ordered[kept]], [0, *(100 * (kept + 1) / count)], "steps", colour)


def _frame(x: Axis, y: Axis, across: Scale, up: Scale) -> Iterator[Markup]:
    (left, right), (bottom, top) = across.pixels, up.pixels
    for value, text in across.ticks.items():
        at = float(across(value))
        yield _tag("path", d=f"M{at:.1f} {top}V{bottom}", class_="grid")
        yield _tag("text", text, x=at, y=bottom + 16, text_anchor="middle")
    for value, text in up.ticks.items():
        at = float(up(value))
        yield _tag("path", d=f"M{left} {at:.1f}H{right}", class_="grid")
        yield _tag("text", text, x=left - 7, y=at + 4, text_anchor="end")
    yield _tag("path", d=f"M{left} {top}V{bottom}H{right}", class_="axis")
    yield _tag("text", x.label, x=(left + right) / 2, y=_HEIGHT - 6, text_anchor="middle")
    yield _tag("text", y.label, transform=f"translate(12 {(top + bottom) / 2}) rotate(-90)", text_anchor="middle")


def _marks(marks: Sequence[Mark], across: Scale, up: Scale) -> Iterator[Markup]:
    (left, right), (bottom, top) = across.pixels, up.pixels
    starts: list[tuple[float, float]] = []  # of the labels on level lines, which make way to the left for each other
    for index, mark in enumerate(marks):
        if mark.x is not None:
            at = float(across(mark.x))
            side, anchor = (-5, "end") if at > (left + right) / 2 else (5, "start")
            line, place = f"M{at:.1f} {top}V{bottom}", (at + side, bottom - 8 - _LINE * (index % 12))
        elif mark.y is not None:
            at = float(up(mark.y))
            height = at - 5 if at > top + 16 else at + 14
            end = min((x for x, y in starts if abs(y - height) < _LINE), default=right) - 4
            starts.append((end - _LETTER * len(mark.label), height))
            line, place, anchor = f"M{left} {at:.1f}H{right}", (end, height), "end"
        else:
            continue
        label = _tag("text", mark.label, x=place[0], y=place[1], text_anchor=anchor)
        yield _tag("g", _tag("path", d=line) + label, class_=f"mark {mark.colour}")


def _draw(series: Series, across: Scale, up: Scale) -> Iterator[Markup]:
    xs, ys = across(series.x), up(series.y)
    if series.band:
        low, high = map(up, series.band)
        known = np.isfinite(xs + low + high)
        if series.style == "dots" or known.sum() == 1:
            whiskers = (f"M{x:.1f} {a:.1f}V{b:.1f}" for x, a, b in zip(xs[known], low[known], high[known], strict=True))
            yield _tag("path", d="".join(whiskers), class_="line")
        else:
            outline = _path(np.append(xs[known], xs[known][::-1]), np.append(low[known], high[known][::-1]))
            yield _tag("path", d=outline, class_="band")
    if series.style == "steps":
        yield _tag("path", d=_path(xs.repeat(2)[1:], ys.repeat(2)[:-1]), class_="line")
    elif series.style != "dots":
        yield _tag("path", d=_path(xs, ys), class_=f"line {series.style}")
    if series.style in ("dots", "dotted-line"):
        for index in np.flatnonzero(np.isfinite(xs + ys)).tolist():
            hint = _tag("title", series.hints[index]) if series.hints else ""
            dot = _tag("circle", hint, cx=xs[index], cy=ys[index], r=3.5 if len(xs) < 100 else 1.8)
            yield _tag("a", dot, href=series.links[index]) if series.links and series.links[index] else dot


def _path(xs: Floats, ys: Floats) -> str:
    known = np.isfinite(xs + ys)
    verbs = np.where(np.append(False, known)[:-1], "L", "M")
    return "".join(f"{verb}{x:.1f} {y:.1f}" for verb, x, y in zip(verbs[known], xs[known], ys[known], strict=True))


def _joined(*parts: ArrayLike | Sequence[float | None]) -> Floats:
    return np.concatenate([np.empty(0), *(np.asarray(part, float) for part in parts)])


def _tag(name: str, content: str = "", **attributes: str | float) -> Markup:
    """An element. Its attributes are escaped, and so is its content unless that is markup already."""
    pairs = Markup().join(
        Markup(' {}="{}"').format(
            key.rstrip("_").replace("_", "-"), legible(value) if isinstance(value, str) else f"{value:.1f}"
        )
        for key, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, pairs, content if isinstance(content, Markup) else legible(content))
