"""From the parser's text to typed values.

Typer does this with Pydantic, whose import takes longer than a small solve. The types used here
are simple, so they are converted directly. Ranges are checked by `Options`, which serves the Python
API too.
"""

from functools import partial
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

_EXPECTED = {int: "a whole number", float: "a number such as 2.5"}


def convert_directly(command: Any, context: Any) -> None:
    """Replace the conversion of each parameter of a Typer command or group."""
    kinds = get_type_hints(command.callback)
    for param in command.get_params(context):
        if param.name in kinds:
            param.process_value = partial(_process, param, kinds[param.name])
        else:
            param.process_value = partial(_act, param)


def flags_of(command: Any) -> set[str]:
    """Every spelling of every option of a command."""
    options = (each for each in command.params if each.param_type_name == "option")
    return {flag for each in options for flag in (*each.opts, *each.secondary_opts)}


def _act(param: Any, context: Any, value: Any) -> None:
    """Typer's own options, for help and completion, do their work in a callback."""
    param.callback(context, param, value)


def _process(param: Any, kind: Any, context: Any, value: Any) -> Any:
    if value is None and param.required:
        context.fail(f"{param.opts[0]} is needed. {param.help}")
    for text in value if isinstance(value, list | tuple) else [value]:
        _check_given(param, text, context)
    try:
        return None if value is None else _convert(kind, value)
    except ValueError as error:
        text, expected = error.args
        context.fail(f"{param.opts[0]} cannot be '{text}'. Give {expected}.")


def _check_given(param: Any, text: Any, context: Any) -> None:
    """A forgotten value, or a shell variable that is not set, must not become a file's name."""
    name = param.opts[0] if param.param_type_name == "option" else param.metavar
    if text == "" and param.name != "missing":
        context.fail(f"{name} is empty. Give a value, or check the shell variable that holds it.")
    if param.param_type_name == "option" and text in flags_of(context.command):
        context.fail(f"{name} has no value. Give one before {text}.")


def _convert(kind: Any, text: Any) -> Any:
    """`kind` is a scalar type, a Literal, a list of either, or one of those or None."""
    origin, members = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return _convert(next(member for member in members if member is not NoneType), text)
    if origin is list:
        return [_convert(members[0], each) for each in text]
    if origin is Literal:
        if text.lower() not in members:
            raise ValueError(text, "one of " + ", ".join(map(repr, members)))
        return text.lower()
    try:
        return kind(text)
    except ValueError:
        raise ValueError(text, _EXPECTED[kind]) from None
