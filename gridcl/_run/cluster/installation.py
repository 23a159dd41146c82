"""Whether the scheduler and the workers of a cluster have the very gridcl that this process has."""

from collections.abc import Callable
from typing import Any

from gridcl._errors import GridclError
from gridcl._run.cluster.tasks import workers_of


def _reporter() -> Callable[[], tuple[str, str] | str]:
    """A local function travels as its code, so it runs where gridcl is missing too."""

    def installation() -> tuple[str, str] | str:
        """The version and a digest of the source, or why there is none."""
        import hashlib
        import importlib
        from pathlib import Path

        digest = hashlib.sha256()
        try:
            packages = [importlib.import_module(name) for name in ("gridcl", "gridcl_solvers")]
            version = packages[0].__version__
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        for package in packages:
            for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
        return version, digest.hexdigest()[:8]

    return installation


def check_installations(client: Any) -> None:
    report = _reporter()
    workers_of(client)
    ours, found = report(), {"The Dask scheduler": client.run_on_scheduler(report)}
    found |= {f"The Dask worker {name}": theirs for name, theirs in client.run(report).items()}
    for who, theirs in found.items():
        if isinstance(theirs, str):
            problem = f"cannot import gridcl ({theirs})"
        elif tuple(theirs) != ours:
            problem = "has gridcl {} (source {}), but this is {} ({})".format(*theirs, *ours)
        else:
            continue
        raise GridclError(
            f"{who} {problem}. Install the same gridcl on the scheduler and on all the workers, "
            "and start them again."
        )
