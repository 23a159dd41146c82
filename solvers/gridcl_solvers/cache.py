"""Keep numba's disk cache true to the whole package.

numba checks a cached function against its own file only, though the machine code includes helpers
and constants from others. So each kernel's name ends in a digest of all the source.
"""

import contextlib
import functools
import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parent
_CACHED = re.compile(r"(_gridcl_[0-9a-f]{12})\W.*\.nb[ic]")
_OTHER_VERSIONS_KEPT = 2  # for a process that still runs one, or a return to it


@functools.cache
def suffix() -> str:
    """The end of each cached kernel's name. The first call also clears out old kernels."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        with contextlib.suppress(OSError):  # such as an editor's lock, which is a broken link
            digest.update(path.read_bytes() + path.relative_to(_PACKAGE).as_posix().encode())
    current = f"_gridcl_{digest.hexdigest()[:12]}"
    for folder in _folders():
        with contextlib.suppress(OSError):  # read-only, or another process is clearing it too
            _remove_old(folder, current)
    return current


def _folders() -> Iterator[Path]:
    """The places where numba's manual says that it caches, under NUMBA_CACHE_DIR."""
    yield from _PACKAGE.rglob("__pycache__")
    roots = [
        os.environ.get("NUMBA_CACHE_DIR"),
        os.path.expanduser(os.environ.get("XDG_CACHE_HOME", "~/.cache") + "/numba"),
        os.path.expanduser("~/Library/Caches/numba"),
        os.path.expandvars("%LOCALAPPDATA%/numba/Cache"),
    ]
    for root in filter(None, roots):
        with contextlib.suppress(OSError):
            yield from Path(root).iterdir()


def _remove_old(folder: Path, current: str) -> None:
    """Delete the kernels of other versions of the source, but for the latest few."""
    versions = defaultdict(list)
    for name in os.listdir(folder):
        if (found := _CACHED.search(name)) and found[1] != current:
            versions[found[1]].append(folder / name)
    by_age = sorted(versions.values(), key=lambda files: max(map(os.path.getmtime, files)))
    for files in by_age[:-_OTHER_VERSIONS_KEPT]:
        for file in files:
            file.unlink()
