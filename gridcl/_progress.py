"""The progress of a run, shown on a terminal or in a notebook."""

import contextlib
import functools
import html
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, ParamSpec, TypeVar

from numba.core import event

from gridcl._typing import Progress

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Draw = Callable[[str, float | None], None]  # takes a text, and the share done once that is known

_COMPILING = "Compiling kernels (only the first time)"
_PAUSE = 0.2  # seconds between two pictures of the same text in a notebook


class Display(NamedTuple):
    """
    status: takes a few words on what is being done, or none.
    notice: takes a sentence that is to stay.
    slow: is called again and again during work that has turned out to be slow.
    """

    status: Callable[[str], None]
    notice: Callable[[str], None]
    slow: Callable[[], None] = lambda: None


_display: ContextVar[Display | None] = ContextVar("gridcl's display", default=None)


def display() -> Display | None:
    """Where this thread shows its progress, if anywhere."""
    return _display.get()


@contextlib.contextmanager
def _shown_on(wanted: Display) -> Iterator[None]:
    token = _display.set(wanted)
    try:
        yield
    finally:
        _display.reset(token)


class _Compiling(event.Listener):
    """Tells when a kernel that is not in the disk cache begins to compile, and when it is done."""

    def __init__(self, tell: Callable[[bool], None]) -> None:
        self.tell, self.depth = tell, 0

    def on_start(self, happened: Any) -> None:
        self._count(happened, 1)

    def on_end(self, happened: Any) -> None:
        self._count(happened, -1)

    def _count(self, happened: Any, change: int) -> None:
        # This hears of all that numba compiles in the process. A lambdified function has no
        # module, a lifted loop has no function, and another thread may have begun long ago.
        function = getattr(happened.data["dispatcher"], "py_func", None)
        if str(getattr(function, "__module__", "")).partition(".")[0] == "gridcl_solvers":
            before, self.depth = self.depth, max(self.depth + change, 0)
            if bool(before) != bool(self.depth):
                self.tell(self.depth > 0)


def on_compiling(tell: Callable[[bool], None]) -> contextlib.AbstractContextManager[Any]:
    return event.install_listener("numba:compile", _Compiling(tell))


@contextlib.contextmanager
def _on_terminal() -> Iterator[Draw]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as shown:
        task = shown.add_task("", total=None)
        yield lambda text, share: shown.update(
            task, description=text, total=None if share is None else 1, completed=share
        )


@contextlib.contextmanager
def _in_notebook() -> Iterator[Draw]:
    """As HTML that is replaced in place, which needs no widgets."""
    from IPython.display import display

    shown, last = display({"text/plain": ""}, raw=True, display_id=True), ("", 0.0)

    def draw(text: str, share: float | None) -> None:
        nonlocal last
        if text != last[0] or time.monotonic() > last[1] + _PAUSE:
            value, words = ("", "") if share is None else (f' value="{share:.3f}"', f"{share:.0%}")
            picture = f"{html.escape(text)} <progress{value}></progress> {words}"
            shown.update({"text/html": picture, "text/plain": f"{text} {words}"}, raw=True)
            last = text, time.monotonic()

    try:
        yield draw
    finally:
        shown.update({"text/plain": ""}, raw=True)


def _shell() -> Any:
    """The IPython that this runs in, if any."""
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def _printed(sentence: str) -> None:
    print(sentence, file=sys.stdout if hasattr(_shell(), "kernel") else sys.stderr, flush=True)


@contextlib.contextmanager
def bar(label: str, notice: Callable[[str], None] = _printed) -> Iterator[Progress]:
    """A function that takes the share done. It draws in a notebook or on a terminal, if there.

    `notice` is told when the work will be long.
    """
    in_notebook = hasattr(_shell(), "kernel")
    if not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        with _shown_on(Display(lambda words: None, notice)):
            yield lambda share: None
        return
    done: float | None = None
    text = label

    def report(share: float) -> None:
        nonlocal done
        draw(text, done := share)

    def status(words: str) -> None:
        nonlocal text
        if text != (wanted := f"{label}: {words}" if words else label):
            draw(text := wanted, done)

    with (
        _in_notebook() if in_notebook else _on_terminal() as draw,
        on_compiling(lambda compiling: draw(_COMPILING if compiling else text, done)),
        _shown_on(Display(status, notice)),
    ):
        draw(label, done)
        yield report


@contextlib.contextmanager
def _kept_informed(progress: Progress) -> Iterator[Progress]:
    """The caller's own function, which also hears 0 while a slow start has no share to report."""
    started = False

    def report(share: float) -> None:
        nonlocal started
        started = True
        progress(share)

    def slow() -> None:
        if not started:
            progress(0.0)

    with _shown_on(Display(lambda words: None, lambda sentence: None, slow)):
        yield report


def shown_in_ipython(
    label: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """In IPython, give a function a bar as its keyword `progress`, unless the caller gives one."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            own: Any = keywords.get("progress")
            # A resumed run does not start from 0.
            as_it_is = _shell() is None if own is None else keywords.get("resume")
            if as_it_is or display() is not None:
                return function(*arguments, **keywords)
            with bar(label) if own is None else _kept_informed(own) as keywords["progress"]:
                return function(*arguments, **keywords)

        return call

    return decorate
