"""The schemes by name. A new one is one file and one line here."""

from collections.abc import Callable

from gridcl._errors import check_stage, look_up
from gridcl._transport.schemes.muscl import Muscl
from gridcl._transport.schemes.protocol import Scheme
from gridcl._transport.schemes.semi_lagrangian import SemiLagrangian
from gridcl._transport.schemes.upwind import Upwind
from gridcl._transport.schemes.weno5 import Weno5

SCHEMES: dict[str, Callable[[], Scheme]] = {
    "semi-lagrangian": SemiLagrangian,
    "upwind": Upwind,
    "muscl": Muscl,
    "weno5": Weno5,
}


def as_scheme(scheme: str | Scheme) -> Scheme:
    if isinstance(scheme, str):
        return look_up("scheme", scheme, SCHEMES)()
    check_stage("scheme", scheme, Scheme, SCHEMES, "advance()")
    return scheme


def order_of(scheme: Scheme) -> int:
    """The `order` of convergence that it states, when the step shrinks with the mesh."""
    return getattr(scheme, "order", 1)


def takes_shift(scheme: Scheme) -> bool:
    """Whether it states that it takes a speed that varies in t and x."""
    return bool(getattr(scheme, "takes_shift", False))
