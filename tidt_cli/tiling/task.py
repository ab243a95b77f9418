"""One tile's work. It carries its own data, so any thread or machine can do it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from tidt_cli.core.model import Progress
from tidt_cli.options import Options
from tidt_cli.recovery.recover import recover
from tidt_cli.recovery.result import Recovery
from tidt_cli.tiling.regions import Readable


@dataclass(frozen=True)
class Request:
    """The recovery of a whole variable, which may be far larger than memory."""

    source: Readable
    options: Options
    wanted: Readable | None
    period_hints: tuple[float, ...]
    scratch_dir: Path | None


@dataclass(frozen=True)
class Task:
    """The arguments of one `recover` call."""

    values: np.ndarray
    options: Options
    horizon: int
    wanted: np.ndarray | None
    period_hints: tuple[float, ...]


def solve(task: Task, progress: Progress | None = None) -> Recovery:
    return recover(
        task.values,
        task.options,
        horizon=task.horizon,
        wanted=task.wanted,
        period_hints=task.period_hints,
        progress=progress,
    )


Pending = Callable[[], Recovery]


class Workers(Protocol):
    """Threads of this process, or a cluster."""

    def start(self, task: Task, progress: Progress) -> Pending:
        """Begin `task`. Calling the answer waits for its result."""

    def capacity(self) -> int:
        """How many tasks may be under way or waiting to be collected."""
