"""Rewriting headers whose spelling only makes sense when all its labels are seen."""

import re
from collections import defaultdict

import numpy as np

_MANGLED = re.compile(r"(\D*)(\d+)(?:[_p](\d+))?(\D*)")
_HOUR = re.compile(r"(?i)(?<![\d:.])(\d\d?) ?([ap]m)\b")
_FOUR_DIGITS = re.compile(r"(\D*)([01]\d|2[0-4])([0-5]\d)")


def standard_spelling(texts: dict[int, str]) -> dict[int, str]:
    """Return the labels as the readers of numbers and times expect them."""
    if all(text.replace(".", "").isdigit() and text[0] != "0" for text in texts.values()):
        return texts
    for rewrite in (_signs, _decimal_points, _clocks, _clocks_without_colon):
        texts = texts | rewrite(texts)
    return texts


def _signs(texts: dict[int, str]) -> dict[int, str]:
    """Restore the minus that R writes as in X.5, and read t-1 as one step before t."""

    def has(pattern: str) -> bool:
        return any(re.match(pattern, text) for text in texts.values())

    if has(r"X\.\d") and has(r"X0"):
        return {j: re.sub(r"^X\.(?=\d)", "X−", text) for j, text in texts.items()}
    if has(r"t-\d+$"):
        return {j: re.sub(r"^t-", "t−", "t0" if x == "t" else x) for j, x in texts.items()}
    return {}


def _decimal_points(texts: dict[int, str]) -> dict[int, str]:
    """Read wl_850_5 and 850p5 as 850.5, if that gives an even grid."""
    groups: dict[tuple[str, str], dict[int, re.Match[str]]] = defaultdict(dict)
    for column, text in texts.items():
        if match := _MANGLED.fullmatch(text):
            groups[match[1], match[4]][column] = match
    result: dict[int, str] = {}
    for (prefix, suffix), matches in groups.items():
        wholes, parts = ({match[k] for match in matches.values()} for k in (2, 3))
        # In s1_0 … s2_9, the first number names a sensor.
        if parts != {None} and len(wholes) >= min(len(parts) + 1, len(matches)):
            numbers = {j: f"{m[2]}.{m[3] or 0}" for j, m in matches.items()}
            if len(parts) > 1 and _is_even(list(map(float, numbers.values()))):
                result |= {j: prefix + number + suffix for j, number in numbers.items()}
    return result


def _clocks(texts: dict[int, str]) -> dict[int, str]:
    """Write 6h30, 6 pm and 06:00-06:30 as one time with a colon."""
    halves = {match[2].lower() for x in texts.values() if (match := _HOUR.search(x))}
    result = {}
    for column, text in texts.items():
        text = re.sub(r"(?<!\d)(\d\d?)h([0-5]\d)$", r"\1:\2", text)
        text = re.sub(r"^(\d\d?:\d\d) ?[-–] ?\d\d?:\d\d$", r"\1", text)
        result[column] = _HOUR.sub(r"\1:00 \2", text) if len(halves) == 2 else text
    return result


def _clocks_without_colon(texts: dict[int, str]) -> dict[int, str]:
    """Read 0930 as a time, if the labels are even as times and uneven as numbers."""
    found = {j: match for j, x in texts.items() if (match := _FOUR_DIGITS.fullmatch(x))}
    times = [(int(match[2]), int(match[3])) for match in found.values()]
    if 2 * len(found) <= len(texts) or not _is_even([60 * h + m for h, m in times]):
        return {}
    if _is_even([100 * h + m for h, m in times]) or min(times)[0] > 9:
        return {}
    return {j: match.expand(r"\1\2:\3") for j, match in found.items()}


def _is_even(points: list[float]) -> bool:
    steps = np.diff(np.unique(points))
    return len(steps) >= 3 and bool(steps.max() <= 1.25 * steps.min())
