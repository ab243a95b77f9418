"""The Typer app and its commands."""

import shutil
from collections.abc import Sequence
from typing import Annotated

import typer

from tidt_cli import __version__
from tidt_cli.cli import diagnose, forecast, impute, phase_transition
from tidt_cli.cli.command import Command, Group, examples
from tidt_cli.cli.failures import explain

app = typer.Typer(
    cls=Group,
    # Plain help wraps to any width, and needs none of Rich's slow imports.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=examples(
        "tidt impute data.nc",
        "tidt forecast data.nc --horizon 8",
        "tidt impute --help",
    ),
)
app.command(cls=Command, epilog=impute.EXAMPLES)(impute.impute)
app.command(cls=Command, epilog=forecast.EXAMPLES)(forecast.forecast)
app.command(cls=Command, epilog=diagnose.EXAMPLES)(diagnose.diagnose)
app.command(cls=Command, epilog=phase_transition.EXAMPLES)(phase_transition.phase_transition)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Fill the gaps in multidimensional time series, and forecast them."""
    if version:
        typer.echo(f"tidt {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    try:
        command = typer.main.get_command(app)
        width = max(min(shutil.get_terminal_size().columns, 100) - 1, 30)
        return command.main(arguments, "tidt", standalone_mode=False, terminal_width=width) or 0
    except SystemExit as stop:  # from shell completion, or a signal
        return int(stop.code or 0)
    except (Exception, KeyboardInterrupt) as failure:
        return explain(failure)
