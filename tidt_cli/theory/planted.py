"""The paper's synthetic problems: tensors of a known Hankel rank, and its patterns of gaps."""

import numpy as np

_BLOCKS_PER_AXIS = 3


def planted_tensor(size: int, rank: int, rng: np.random.Generator) -> np.ndarray:
    """M[i, a, b] = Σ_{l ≤ c} sin(2π l i / t), a cube whose Hankel rank is the even `rank`.

    Each series draws c from 1..rank/2. The last has rank/2, so that the rank is reached.
    """
    counts = rng.integers(1, rank // 2, (size, size), endpoint=True)
    counts[-1, -1] = rank // 2
    angles = 2 * np.pi / size * np.outer(np.arange(1, size + 1), np.arange(1, rank // 2 + 1))
    return np.sin(angles).cumsum(axis=1)[:, counts - 1]


def planted_gaps(pattern: str, size: int, observed: int, rng: np.random.Generator) -> np.ndarray:
    """The gaps of a cube in which each series keeps `observed` steps (on average, if random).

    Patterns 1 to 3 cut one segment from each series, which may wrap around the end. All series
    share it (1), each has its own (2), or each of 3 × 3 blocks of series shares one (3).
    """
    if pattern == "random":
        return rng.random((size, size, size)) >= observed / size
    blocks = {"1": 1, "2": size, "3": _BLOCKS_PER_AXIS}[pattern]
    block_of = np.arange(size) * blocks // size
    starts = rng.integers(size, size=(blocks, blocks))[np.ix_(block_of, block_of)]
    return (np.arange(size)[:, None, None] - starts) % size >= observed
