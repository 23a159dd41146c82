"""The flags that several commands share. They are made from the options of `solve`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from gridcl._run.options import Option, declared, default_in_words

Command = Callable[..., None]
Flags = dict[str, tuple[type, Any]]


def flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Case = Annotated[str, typer.Argument(help="case1, case2, field, …, or a case file.")]
CaseOrNone = Annotated[
    str | None, typer.Argument(help="case1, case2, field, …, or a case file; optional with a FILE.")
]
Output = Annotated[Path, flag("The netCDF file to write.", "FILE", "--output", "-o")]

_TYPES = {"whole": float, "positive": float, "seconds": float, "switch": bool}  # or else a text


def _flag_for(name: str, option: Option) -> tuple[type, Any]:
    flag, default = name.replace("_", "-"), default_in_words(option)
    names = [f"--{flag}/--no-{flag}"] if option.kind == "switch" else []
    text = f"{option.help}  [default: {default}]" if default else option.help
    made = typer.Option(
        *names, help=text, metavar=option.metavar, show_default=False, rich_help_panel=option.group
    )
    return int if name == "seed" else _TYPES.get(option.kind, str), made


def flags_for(options: type, *but: str) -> Flags:
    """The flags of some declared options."""
    found = declared(options).items()
    return {name: _flag_for(name, o) for name, o in found if o.metavar != "" and name not in but}


class Grouped(TyperCommand):
    """A command whose help lists the flags under their groups."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if (row := parameter.get_help_record(ctx)) is not None:
                is_flag = parameter.param_type_name == "option"
                group = parameter.rich_help_panel if isinstance(parameter, TyperOption) else None
                groups.setdefault(group or ("Options" if is_flag else "Arguments"), []).append(row)
        for title, rows in groups.items():
            with formatter.section(title):
                formatter.write_dl(rows)


def with_flags(shared: Flags) -> Callable[[Command], Command]:
    """Give a command shared flags besides its own. It reads them with `options_of`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            command(**{name: value for name, value in arguments.items() if name not in shared})

        types = {name: Annotated[kind | None, option] for name, (kind, option) in shared.items()}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in types.items()
        ]
        own = inspect.signature(command)
        call.__dict__["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added])
        call.__annotations__ = {**command.__annotations__, **types}
        return call

    return decorate


def options_of(context: typer.Context, *own: str) -> dict[str, Any]:
    """The flags that were given, but for the command's own, as keywords of the Python call."""
    given = context.params.items()
    return {name: value for name, value in given if value is not None and name not in own}
