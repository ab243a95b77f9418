"""The time left, on a clock that the test moves."""

import io

from rich.console import Console

from tidt_cli.cli.progress import progress_bar


def last_frame(reports, end):
    """What the bar shows at the time `end`, after these pairs of a time and a fraction."""
    now = 0
    console = Console(file=io.StringIO(), force_terminal=True, width=90, get_time=lambda: now)
    with progress_bar("Filling", console) as advance:
        for moment, fraction in reports:
            now = moment
            advance(fraction)
        now = end
    return console.file.getvalue().rpartition("Filling")[2]


def test_one_report_is_enough_to_count_down():
    assert "about 0:02:50 left" in last_frame([(60, 0.25)], end=70)


def test_no_time_is_promised_too_early_or_once_it_has_passed():
    assert "left" not in last_frame([(1, 0.01)], end=2)
    assert "left" not in last_frame([(1, 0.5)], end=10)
