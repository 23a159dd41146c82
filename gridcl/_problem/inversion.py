"""Tables in place of those quantile functions of scipy's that are slow.

The choice rests on the family of a law and never on a clock, so one seed gives one result.
"""

import weakref

from scipy import stats

from gridcl._problem.laws import Law, family_of, is_scipys_own
from gridcl._problem.tabulated import Functions, Tabulated, tabulate

# They have a `_ppf` of their own, which searches for each root in Python all the same.
_SEARCHED = ("kstwo", "ksone", "norminvgauss")

_TABLES: "weakref.WeakKeyDictionary[Law, Tabulated]" = weakref.WeakKeyDictionary()


def _table_of(law: Law) -> Tabulated:
    """It is made once, and kept for as long as the frozen law is."""
    if law not in _TABLES:
        low, high = law.support()
        functions = Functions(law.cdf, law.sf, law.ppf, law.isf)
        _TABLES[law] = tabulate(functions, (float(low), float(high)), str(law.dist.name))
    return _TABLES[law]


def quick(law: Law) -> Law:
    """The law itself, or its table if scipy would search for each quantile."""
    if not hasattr(law, "dist"):
        return law
    generic = type(law.dist)._ppf is stats.rv_continuous._ppf
    return _table_of(law) if generic or family_of(law) in _SEARCHED else law


def irregular(law: Law) -> Law | None:
    """The law in a form that lists its `atoms`, if it may have any, or gaps."""
    if not hasattr(law, "dist"):
        return law
    return None if is_scipys_own(law) else _table_of(law)
