"""The estimators by name. A new one is one file and one line here."""

from dataclasses import fields
from typing import Any

from gridcl._drift.binned import Automatic, Interpolate, LocalLinear
from gridcl._drift.nadaraya_watson import NadarayaWatson
from gridcl._drift.protocol import Estimator
from gridcl._errors import GridclError, check_stage, look_up

# Dataclasses, whose fields may be the options `bandwidth` and `kernel`. None needs no samples.
ESTIMATORS: dict[str, Any] = {
    "auto": Automatic,
    "nadaraya-watson": NadarayaWatson,
    "local-linear": LocalLinear,
    "interpolate": Interpolate,
    "exact": None,
    "none": None,
}


def as_estimator(name: str | Estimator, usual_bandwidth: float, **given: Any) -> Estimator | None:
    """The estimator with those settings that are not None; None if it needs no samples."""
    settings = {key: value for key, value in given.items() if value is not None}
    kind = look_up("estimator", name, ESTIMATORS) if isinstance(name, str) else None
    if unused := settings.keys() - {field.name for field in (fields(kind) if kind else ())}:
        raise GridclError(
            f"The estimator {name} takes no {min(unused)}. Leave it out, or use nadaraya-watson."
        )
    if not isinstance(name, str):
        check_stage("estimator", name, Estimator, ESTIMATORS, "add() and drift()")
        return name
    if kind is NadarayaWatson:
        settings.setdefault("bandwidth", usual_bandwidth)
    return kind(**settings) if kind else None
