"""How large a problem may be. Input past a limit is refused before any work is spent on it."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from gridcl._errors import GridclError


def _shapes_by_family() -> dict[str, float]:
    return {
        # scipy sums a series whose length grows with the shape.
        "irwinhall": 1e4,
        **dict.fromkeys(("betabinom", "betanbinom", "zipfian", "nct", "rice"), 1e7),
        **dict.fromkeys(("hypergeom", "nchypergeom_fisher", "nchypergeom_wallenius"), 1e9),
        **dict.fromkeys(("skellam", "ncf", "ncx2"), 1e9),
        # The shapes are ends of the support, or a large one stands for infinity.
        **dict.fromkeys(("loguniform", "reciprocal", "t"), math.inf),
        **dict.fromkeys(("truncnorm", "truncexpon", "truncpareto", "truncweibull_min"), math.inf),
    }


@dataclass(frozen=True)
class Limits:
    """
    file_bytes: of a case file.
    key_parts: of a dotted key or a table's header. tomllib's memory grows with their square.
    nesting: of lists and inline tables, which are read by recursion.
    entries: the parts of all keys, and the lists and tables, of a case file.
    variables: random ones, where a field counts as its modes. Sobol' points end at 21,201.
    unknowns: of a system, whose Jacobian has their square.
    noises: independent ones.
    times: of one run, and the numbers of any other option. It allows 100,000 steps from the first.
    values: measured ones, or their weights. A CSV file of the largest size holds no more.
    shape: the size of a law's shape parameter. Whole numbers are exact up to 9e15.
    shapes_by_family: the same, for the families that differ.
    largest, smallest: of data and scales, whose fourth powers must fit in double precision.
    """

    file_bytes: int = 1_000_000
    key_parts: int = 8
    nesting: int = 16
    entries: int = 100_000
    variables: int = 10_000
    unknowns: int = 200
    noises: int = 10_000
    times: int = 100_001
    values: int = 10_000_000
    shape: float = 1e15
    shapes_by_family: Mapping[str, float] = field(default_factory=_shapes_by_family)
    largest: float = 1e70
    smallest: float = 1e-70


LIMITS = Limits()

# A string need not be closed, so that no match fails and is tried again further on.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_IN_KEY = r"[^.,=\n\[\]{}]*+"
_LONG_KEY = re.compile(rf"(?:\.{_IN_KEY}){{{LIMITS.key_parts}}}")
_DOT_OF_KEY = re.compile(rf"\.(?={_IN_KEY}[.=\]])")


def check_count(label: str, count: int, limit: int, things: str, advice: str) -> None:
    """Refuse more `things` than the limit."""
    if count > limit:
        raise GridclError(f"{label} has {count:,} {things}; the limit is {limit:,}. {advice}")


def check_size(label: str, value: float, least: float = 0.0) -> None:
    """Refuse a number that is too large, or is not zero and is below `least`."""
    if abs(value) > LIMITS.largest or 0 < abs(value) < least:
        limit = LIMITS.largest if abs(value) > least else least
        raise GridclError(
            f"{label} is {value:g}; the limit on its size is {limit:g}. "
            "State the problem in units that bring it nearer to 1."
        )


def without_comments(text: str) -> str:
    """A TOML text with its comments taken out. It is not parsed."""
    return _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else found[0], text)


def check_toml(text: str) -> None:
    """Refuse a text on which tomllib would spend much time or memory."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    if key := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, key.start()) + 1
        raise GridclError(
            f"Line {line} has a key of too many dotted parts; the limit is {LIMITS.key_parts}. "
            "No key needs more than random.xi.scale."
        )
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    if max(itertools.accumulate(steps), default=0) > LIMITS.nesting:
        raise GridclError(
            f"Its lists or tables nest too deeply; the limit is {LIMITS.nesting}. "
            "Check that each bracket is closed."
        )
    entries = sum(map(bare.count, "=[{")) + len(_DOT_OF_KEY.findall(bare))
    check_count("It", entries, LIMITS.entries, "keys, lists and tables", "Build it in Python.")
