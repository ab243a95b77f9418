"""The former name of `geometry.Tiling`, for benchmarks/cores.py and benchmarks/tiling.py."""

from tidt_cli.tiling.geometry import Tiling as Layout

__all__ = ["Layout"]
