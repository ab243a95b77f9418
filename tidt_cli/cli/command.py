"""What every command shares: grouped help that ends in examples, and the catching of failures."""

import shlex
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from tidt_cli.cli.conversion import convert_directly, flags_of
from tidt_cli.cli.failures import explain

_COMMON = "Common options"


def examples(*lines: str) -> str:
    """An epilog whose lines are not wrapped, so that they can be pasted."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


class _Shared:
    """What the app and its commands do alike."""

    epilog: str | None

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        convert_directly(self, ctx)
        try:
            return super().parse_args(ctx, args)  # type: ignore[misc]
        except typer.TyperException as failure:
            ctx.fail(_misplaced(failure, ctx) or failure.format_message())
            raise

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        formatter.write_paragraph()
        formatter.write_text(self.epilog or "")


class Group(_Shared, TyperGroup):
    """The app itself."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands and "." in args[0] and not ctx.resilient_parsing:
            ctx.fail(f"A command comes before the file, as in: tidt impute {shlex.join(args)}")
        return super().resolve_command(ctx, args)


class Command(_Shared, TyperCommand):
    """A command of the app."""

    def invoke(self, ctx: Any) -> None:
        """Catch failures here, before Typer gives some of them a meaning of its own."""
        try:
            super().invoke(ctx)
        except Exception as failure:
            raise typer.Exit(explain(failure)) from failure

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {_COMMON: []}
        for param in sorted(self.get_params(ctx), key=lambda each: each.param_type_name):
            if record := param.get_help_record(ctx):
                group = getattr(param, "rich_help_panel", None) or _COMMON
                groups.setdefault(group, []).append((spelling(param), record[1]))
        for group, rows in groups.items():
            with formatter.section(group):
                formatter.write_dl(rows, col_max=min(24, formatter.width // 3))


def _misplaced(failure: Exception, ctx: Any) -> str | None:
    """Advice for an unknown option that is a real one, in the wrong place or with one dash."""
    flag, commands = getattr(failure, "option_name", ""), ctx.find_root().command.commands
    own = flags_of(ctx.command)
    owners = [name for name, command in commands.items() if flag in flags_of(command)]
    if f"-{flag}" in own:
        return f"No such option: {flag}. Did you mean -{flag}?"
    if not owners or flag in own:
        return None
    if ctx.parent is None:
        return f"{flag} comes after the command, as in: tidt {owners[0]} data.nc {flag} ..."
    return f"{flag} is not for this command. Leave it out, or use: tidt {owners[0]}"


def spelling(param: Any) -> str:
    """`-o, --output FILE`, `--flags / --no-flags` or `--pad none|symmetric|free`."""
    if param.param_type_name == "argument":
        return param.metavar + "..."
    names = ", ".join(sorted(param.opts, key=len))
    if param.is_flag:
        return " / ".join([names, *param.secondary_opts])
    return f"{names} {param.metavar or param.display_type(None).strip('<>')}"
