"""What the client keeps of its connection."""

import threading
import uuid
import weakref
from dataclasses import dataclass, field
from typing import Any

from gridcl._errors import warn

PATIENCE = 30  # seconds to wait for a scheduler, or for its first worker
# Dask's configuration belongs to the whole process. One thread at a time changes it, and briefly.
CONFIGURING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Session:
    """A client, and the runs of ours whose samples its workers must still keep."""

    client: Any
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    runs: "weakref.WeakValueDictionary[str, Any]" = field(
        default_factory=weakref.WeakValueDictionary
    )
    told: set[str] = field(default_factory=set)

    def tell(self, warnings: list[str]) -> None:
        """Pass on what the workers warn of, each thing once."""
        for message in warnings:
            if message not in self.told:
                self.told.add(message)
                warn(message)
