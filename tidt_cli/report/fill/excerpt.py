"""The small part of a variable that a plot shows."""

from dataclasses import dataclass

import numpy as np

from tidt_cli.report.fill.outcome import VariableOutcome


@dataclass(frozen=True)
class Layers:
    """The same cells as they came, as they were written, and what is known of their error."""

    before: np.ndarray
    after: np.ndarray
    stderr: np.ndarray | None
    truth: np.ndarray | None


@dataclass(frozen=True)
class Axis:
    name: str
    values: np.ndarray
    units: str | None = None


@dataclass(frozen=True)
class Line:
    """One series over the excerpt's steps; `place` says which."""

    place: str
    layers: Layers


@dataclass(frozen=True)
class Maps:
    """One step of a grid. For a forecast, `before` is the last step of the input instead.

    `estimated` is True at the cells that were filled, and `marked` is where the series lies.
    """

    rows: Axis
    columns: Axis
    before_title: str
    after_title: str
    layers: Layers
    estimated: np.ndarray
    marked: tuple[float, float]


@dataclass(frozen=True)
class Excerpt:
    title: str
    outcome: VariableOutcome
    horizon: int
    time: Axis
    lines: list[Line]
    maps: Maps | None
