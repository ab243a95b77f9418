"""The options that commands share, each declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from tidt_cli.api.settings import parse_size
from tidt_cli.options import Method, Options, Padding, SolverName, TransformName
from tidt_cli.report.figure import check_plot

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Settings = TypeVar("_Settings", bound="DataclassInstance")

_DATA = "What to fill"
_MODEL = "Method (by default, all from the data)"
_RESULT = "Result"
_CSV = "CSV (where the file leaves it open)"
_RUN = "Run"


def option(names: str, text: str, metavar: str | None = None, group: str | None = None) -> Any:
    """Declare an option. Without a `group` it stands among the common ones."""
    return typer.Option(
        *names.split(), help=text, metavar=metavar, rich_help_panel=group, show_default=False
    )


@dataclass(frozen=True)
class Arguments:
    """The parsed command line, in the order of --help."""

    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT",
            help="NetCDF, HDF5, CSV, NPY or Zarr. Several files form one record along time. "
            "'-' or none: standard input.",
        ),
    ] = None
    output: Annotated[
        str | None,
        option(
            "--output -o",
            "A file, whose suffix picks the format; a folder/; or '-' for standard output. "
            "Default: beside the input.",
            "PATH",
        ),
    ] = None
    variables: Annotated[
        list[str] | None,
        option("--var", "A variable to use; repeatable. Default: all along time.", "NAME"),
    ] = None
    uncertainty: Annotated[
        bool, option("--uncertainty", "Also write a standard error for each estimate.")
    ] = False
    truth: Annotated[
        str | None, option("--truth", "Score the estimates against known values.", "FILE")
    ] = None
    report: Annotated[
        str | None, option("--report", "Write a JSON report; '-' for standard output.", "FILE")
    ] = None
    plot: Annotated[
        str | None, option("--plot", "Draw the result: .png, .pdf or .svg.", "FILE")
    ] = None
    quiet: Annotated[bool, option("--quiet -q", "Print nothing on success.")] = False

    time_dim: Annotated[
        str | None,
        option("--time-dim", "The time axis or column. Default: detected.", "NAME|AXIS", _DATA),
    ] = None
    missing: Annotated[
        list[str] | None,
        option("--missing", "A further marker of a gap, such as -999; repeatable.", "VALUE", _DATA),
    ] = None
    mask: Annotated[
        str | None,
        option(
            "--mask",
            "Fill where this is not zero. Default: every series that has an observation.",
            "NAME|FILE",
            _DATA,
        ),
    ] = None
    max_gap: Annotated[
        int | None, option("--max-gap", "Leave gaps of more than N steps missing.", "N", _DATA)
    ] = None

    method: Annotated[
        Method,
        option(
            "--method",
            "auto (default): a blend, weighted on a holdout. tidt: the paper's model alone. "
            "The others are baselines.",
            group=_MODEL,
        ),
    ] = "auto"
    k: Annotated[int | None, option("--k", "The window, in steps.", "K", _MODEL)] = None
    period: Annotated[
        list[float] | None,
        option("--period", "A seasonal period in steps; repeatable.", "P", _MODEL),
    ] = None
    lam: Annotated[
        float | None,
        option("--lam", "The weight of the data term. Default: an exact fit.", "L", _MODEL),
    ] = None
    transform: Annotated[
        TransformName | None,
        option("--transform", "The spatial transform. With tidt, default: dft.", group=_MODEL),
    ] = None
    pad: Annotated[
        Padding | None,
        option("--pad", "How the end meets the start. With tidt, default: none.", group=_MODEL),
    ] = None
    solver: Annotated[
        SolverName | None,
        option(
            "--solver",
            "For tidt. spectral (default) and admm, the paper's Algorithm 1, find the minimiser. "
            "published takes the first Hankel column for the adjoint, as the authors' code "
            "does, and gives the paper's tables.",
            group=_MODEL,
        ),
    ] = None

    min: Annotated[float | None, option("--min", "The least estimate.", "X", _RESULT)] = None
    max: Annotated[float | None, option("--max", "The greatest estimate.", "X", _RESULT)] = None
    denoise: Annotated[
        bool, option("--denoise", "Write the model's value at observed cells too.", group=_RESULT)
    ] = False
    flags: Annotated[
        bool | None,
        option(
            "--flags/--no-flags",
            "Mark cells as observed, filled or left missing. Default: on, but off for CSV and NPY.",
            group=_RESULT,
        ),
    ] = None
    holdout: Annotated[
        bool,
        option(
            "--holdout/--no-holdout",
            "Estimate the error on observed cells hidden for the purpose. Default: on.",
            group=_RESULT,
        ),
    ] = True
    in_place: Annotated[
        bool, option("--in-place", "Replace the input with the result.", group=_RESULT)
    ] = False

    keys: Annotated[
        list[str] | None,
        option("--key", "A key column of a long table; repeatable.", "COLUMN", _CSV),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        option("--date-order", "How to read 01/02/03.", group=_CSV),
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, option("--decimal", "The decimal mark.", group=_CSV)
    ] = None
    separator: Annotated[
        str | None, option("--separator", "What parts the cells.", "CHAR|tab|space", _CSV)
    ] = None
    encoding: Annotated[
        str | None, option("--encoding", "The text encoding, such as cp1252.", "NAME", _CSV)
    ] = None
    header: Annotated[
        bool | None,
        option("--header/--no-header", "Whether the first row names the columns.", group=_CSV),
    ] = None

    seed: Annotated[
        int, option("--seed", "Same input and seed, same output. Default: 0.", "S", _RUN)
    ] = 0
    jobs: Annotated[int | None, option("--jobs", "Cores to use. Default: all.", "N", _RUN)] = None
    max_memory: Annotated[
        str | None,
        option(
            "--max-memory",
            "Such as 700M or 8G; larger data is cut in tiles. Default: half of the machine's.",
            "SIZE",
            _RUN,
        ),
    ] = None
    scheduler: Annotated[
        str | None, option("--scheduler", "Solve the tiles on this Dask cluster.", "ADDRESS", _RUN)
    ] = None

    def __post_init__(self) -> None:
        if self.plot is not None:
            check_plot(self.plot)

    def options(self) -> Options:
        size = None if self.max_memory is None else parse_size(self.max_memory)
        return self.pick(Options, max_memory=size)

    def pick(self, kind: type[_Settings], **others: Any) -> _Settings:
        """A dataclass of settings, from the arguments that share its fields' names."""
        names = {field.name for field in fields(kind)}
        given = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in vars(self).items()
            if name in names and value is not None
        }
        return kind(**given | others)


EVERY = tuple(field.name for field in fields(Arguments))
READING = (
    *("inputs", "variables", "time_dim", "missing"),
    *("keys", "date_order", "decimal", "separator", "encoding", "header"),
)


def takes(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these fields of `Arguments`, which it receives as its first parameter.

    Its other parameters are options of its own, and come first in --help.
    """
    declared = inspect.signature(Arguments).parameters
    shared = [declared[name] for name in EVERY if name in names]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def spliced(**values: Any) -> None:
            command(Arguments(**{name: values.pop(name) for name in names}), **values)

        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own + shared]
        spliced.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        spliced.__annotations__ = {each.name: each.annotation for each in parameters}
        return spliced

    return decorate
