"""Run by each local worker as it starts."""

import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    """A terminal sends Ctrl-C to the workers too, but the client still needs them to save."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
