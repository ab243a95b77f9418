"""The progress bar of a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress as bars
from rich.console import Console
from rich.text import Text

_LEAST_FRACTION = 0.03  # what comes before is mostly reading, and says little of the pace


class TimeLeft(bars.ProgressColumn):
    """Counts down at the mean pace so far. Rich's own column needs reports that come often."""

    def render(self, task: bars.Task) -> Text:
        if task.completed < _LEAST_FRACTION:
            return Text()
        left = round(task.fields["reached_after"] / task.completed - (task.elapsed or 0))
        return Text(f"about {timedelta(seconds=left)} left" if left > 0 else "", style="cyan")


@contextmanager
def progress_bar(label: str, console: Console) -> Iterator[Callable[[float], None]]:
    """A callback that takes the fraction done. The bar is gone afterwards."""
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(30),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        TimeLeft(),
    )
    with bars.Progress(
        *columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=None)  # it pulses until the first report

        def advance(done: float) -> None:
            bar.update(task, total=1, completed=done, reached_after=bar.tasks[0].elapsed)

        yield advance
