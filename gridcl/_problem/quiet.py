"""Far out in a tail scipy's root finders and integrals give up, and warn. We check what they give.

Python's filters of warnings belong to the whole process, and two threads that change them in turn
would leave the wrong ones behind. So one thread at a time may, and only for a call of scipy.
"""

import contextlib
import os
import threading
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.integrate import IntegrationWarning

_turn = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_turn.acquire, after_in_parent=_turn.release, after_in_child=_turn.release
    )


@contextlib.contextmanager
def scipy_quiet() -> Iterator[None]:
    with _turn, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.simplefilter("ignore", IntegrationWarning)
        yield
