"""Files that are opened on demand, so that a record of thousands needs only a few descriptors."""

from collections.abc import Callable
from typing import Any, ClassVar

_MOST_OPEN = 4


class Handle:
    """Calling it gives the open file, which is good until another handle is called."""

    _open: ClassVar[dict["Handle", Any]] = {}  # the least recently used comes first

    def __init__(self, opener: Callable[[], Any]) -> None:
        self._opener = opener

    def __call__(self) -> Any:
        file = self._open.pop(self) if self in self._open else self._opener()
        self._open[self] = file
        if len(self._open) > _MOST_OPEN:
            next(iter(self._open)).close()
        return file

    def close(self) -> None:
        if self in self._open:
            self._open.pop(self).close()
