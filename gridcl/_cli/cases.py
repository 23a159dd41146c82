"""`gridcl cases`. It reads the files as text, so that it waits for no numerical library."""

from importlib import resources
from typing import Annotated

import typer

from gridcl._errors import look_up


def _shipped() -> dict[str, str]:
    """The text of each shipped case, by name."""
    files = resources.files("gridcl_cases").iterdir()
    found = {f.name.removesuffix(".toml"): f for f in files if f.name.endswith(".toml")}
    return {name: found[name].read_text(encoding="utf-8") for name in sorted(found)}


def cases(
    name: Annotated[str | None, typer.Argument(help="The case to print, such as jump.")] = None,
) -> None:
    """List the shipped cases, or print one to start from.

    For a case file of your own: gridcl cases jump > mine.toml
    """
    texts = _shipped()
    if name is not None:
        # As bytes, since a case file is UTF-8 whatever the locale.
        typer.echo(look_up("case", name, texts).encode(), nl=False)
        return
    width = max(map(len, texts))
    for case, text in texts.items():
        typer.echo(f"{case:{width}}  {text.splitlines()[0].removeprefix('# ')}")
