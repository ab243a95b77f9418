"""The window `k` of the Hankel transform, when the user gives none."""

_WIDEST = 64  # the cost of a face grows faster than k²


def default_window(steps: int, periods: tuple[float, ...]) -> int:
    """Two turns of the shortest period, or a third of the record if that is less."""
    wish = max(2 * min(periods, default=0), 24)
    return max(min(round(wish), steps // 3, _WIDEST), min(steps, 2))
