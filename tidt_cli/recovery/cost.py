"""The memory that a recovery needs."""

import math

from tidt_cli.options import Options


def peak_bytes(shape: tuple[int, ...], options: Options, horizon: int = 0) -> int:
    """The working memory of one `recover` call on a tensor of this shape."""
    cells = (shape[0] + horizon) * math.prod(shape[1:])
    return cells * {"auto": 400, "tidt": 200}.get(options.method, 120)
