"""Numbers in column labels, as people write them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..._curves.forms import Kind

# Words that name an axis, so that "day1 … day30" is a curve and not 30 covariates.
QUANTITY_WORDS = frozenset(
    "t time d wk lag depth wl wavelength wavenumber freq frequency".split()
)
AXIS_WORDS = QUANTITY_WORDS.union(
    "sec second min minute h hr hour day week month year nm".split()
)
_GROUPED = r"\d{1,3}(?:[%s]\d{3})+(?!\d)(?:[.,]\d+)?"
_MARKS = "'’\u00a0\u2007\u2009\u202f"
_NUMBER = (
    rf"([-+−]?(?:{_GROUPED % (_MARKS + '%s')}|^{_GROUPED % '_'}|\d+(?:[.,]\d+)*"
    r"|(?<![\w.,)])[.,]\d+)(?:[eE][-+−]?\d+)?)"
)
_TOKEN = {True: re.compile(_NUMBER % " "), False: re.compile(_NUMBER % "")}
# "1 000" is one number, but "sensor 1 850" holds two.
_SPACE_GROUPS = re.compile(r"^[-+−]?\d{1,3} \d{3}(?!\d)|(?<!\d)\d{1,3} 0\d\d(?!\d)")
_DROPPED = str.maketrans("−", "-", _MARKS + " _")
_PLAIN = re.compile(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = {
    ",": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d*)(?:\.\d+)?"),
    ".": re.compile(r"[-+]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d+)?"),
}


class ParsedLabel(NamedTuple):
    """A label taken apart. Times have their `value` in whole nanoseconds."""

    prefix: str
    suffix: str
    kind: Kind
    value: float
    zone: int | None = None
    region: str = ""


def read_numbers(texts: Mapping[int, str], known: set[float]) -> dict[int, ParsedLabel]:
    """Find the sampling point in each label that has one.

    Where "1,100" can be read in two ways, the points `known` from training decide.
    """
    token = _TOKEN[any(map(_SPACE_GROUPS.search, texts.values()))]
    shapes: dict[tuple[str, ...], dict[int, list[str]]] = defaultdict(dict)
    for column, text in texts.items():
        parts = token.split(re.sub(r"^[–—]|(?<=[\s_=(])[–—]", "−", text))
        if len(parts) > 1:
            shapes[tuple(map(tidy, parts[::2]))][column] = parts

    families: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for labels in shapes.values():
        for column, (prefix, number, suffix) in zip(
            labels, _split_at_axis(list(labels.values())), strict=True
        ):
            families[prefix, suffix][column] = number

    parsed = {}
    for (prefix, suffix), numbers in families.items():
        values = _values([n.translate(_DROPPED) for n in numbers.values()], known)
        for column, value in zip(numbers, values, strict=True):
            if value is not None:
                parsed[column] = ParsedLabel(
                    prefix, suffix, "tagged" if prefix else "number", value
                )
    return parsed


def tidy(text: str) -> str:
    """Strip what merely separates a name or a unit from its number."""
    return text.strip().strip(" _.,:=-@()[]")


def _split_at_axis(labels: list[list[str]]) -> Iterator[tuple[str, str, str]]:
    """Split labels of one shape, such as ch2_850, at the number along the curve."""

    def merit(slot: int) -> tuple[bool, int]:
        count = len({parts[slot] for parts in labels})
        return count > 1 and tidy(labels[0][slot - 1]).lower() in AXIS_WORDS, count

    slots = range(1, len(labels[0]), 2)
    slot = max(slots[::-1] if len(labels) > 1 else slots, key=merit)
    follows_word = slot > 1 or labels[0][0][-1:].isalnum()
    is_hyphen = follows_word and not labels[0][slot - 1].endswith((" ", "_", "=", "("))
    is_hyphen = is_hyphen and all(parts[slot].startswith("-") for parts in labels)
    for parts in labels:
        prefix, suffix = "".join(parts[:slot]), "".join(parts[slot + 1 :])
        yield tidy(prefix), parts[slot][is_hyphen:], tidy(suffix)


def _values(numbers: Sequence[str], known: set[float]) -> Sequence[float | None]:
    """Read one curve's numbers in the one way that suits them all."""
    decimal = [float(n.replace(",", ".")) if _PLAIN.fullmatch(n) else None for n in numbers]
    for mark, pattern in _THOUSANDS.items():
        if any(mark in n for n in numbers) and all(map(pattern.fullmatch, numbers)):
            grouped = [float(n.replace(mark, "").replace(",", ".")) for n in numbers]
            if _has_thousands(numbers, mark, decimal, grouped, known):
                return grouped
    return decimal


def _has_thousands(
    numbers: Sequence[str],
    mark: str,
    decimal: Sequence[float | None],
    grouped: Sequence[float],
    known: set[float],
) -> bool:
    if None in decimal or any(("." if mark == "," else ",") in n for n in numbers):
        return True
    if len(known.intersection(grouped)) != len(known.intersection(decimal)):
        return len(known.intersection(grouped)) > len(known.intersection(decimal))
    bare = [abs(x) for n, x in zip(numbers, grouped, strict=True) if mark not in n]
    marked = [abs(x) for n, x in zip(numbers, grouped, strict=True) if mark in n]
    if not bare:
        return mark == ","
    if max(bare) >= min(marked):
        return False
    # Whoever writes 998 without decimals would not write 1 as 1.000.
    if any(x % 10 == 0 for x in marked):
        return True
    return max(bare) >= 100 and not any(min(marked) < 1e3 * x < max(marked) for x in bare)
