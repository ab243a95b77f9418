"""What can go wrong. Every message is a line or two: the cause, then the fix."""


class TidtError(Exception):
    """A failure that the user can act on; the command prints it with no traceback."""

    exit_code = 1


class DataError(TidtError, ValueError):
    """The data or a file is the problem."""


class UsageError(TidtError, ValueError):
    """The call is the problem."""

    exit_code = 2


class MissingExtraError(TidtError, ImportError):
    """An optional part is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra. In a clone of tidt, run: "
            f'pip install ".[{extra}]"'
        )


class TidtWarning(UserWarning):
    """The run goes on, but the user should know."""
