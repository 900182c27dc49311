"""Figures and verdicts as people read them, the same on the screen and in reports."""

VERDICTS = {
    "passed": "ok",
    "failed": "FAILED",
    "advisory": "over, but advisory",
    "unjudged": "not judged: noisy host",
    "noisy": "over: noisy host",
    "unmeasured": "not measured",
}


def number(value: float | None) -> str:
    """To three figures, or whole from 100 up to a billion."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:.3g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{number(100 * share)}%"


def gate_value(name: str, value: float | None) -> str:
    return percent(value) if name.endswith(("_rate", "_share")) else number(value)


def points(difference: float | None) -> str:
    """Signed, to two decimals. Only an exact zero has no sign."""
    return "-" if difference is None else f"{difference:+.2f}" if difference else "0"


def interval(ends: tuple[float, float] | None) -> str:
    return "-" if ends is None else " to ".join(map(points, ends))


def p_value(p: float | None) -> str:
    return "-" if p is None else "<0.0001" if p < 1e-4 else f"{p:.4f}" if p < 0.1 else f"{p:.2f}"
