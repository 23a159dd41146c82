"""What the client keeps of its connection."""

import uuid
import weakref
from dataclasses import dataclass, field
from typing import Any

PATIENCE = 30  # seconds to wait for a scheduler, or for its first worker


@dataclass(frozen=True, eq=False)
class Session:
    """A client, and the runs of ours whose samples its workers must still keep."""

    client: Any
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    runs: "weakref.WeakValueDictionary[str, Any]" = field(
        default_factory=weakref.WeakValueDictionary
    )
