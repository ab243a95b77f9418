"""Algorithm 1 of the paper, and the variant in the authors' code."""

import math

import numpy as np

from tidt_cli.core.hankel import adjoint, embed
from tidt_cli.core.model import Model, Progress, Solution
from tidt_cli.core.transforms import Transform
from tidt_cli.core.tsvd import shrink


def solve_admm(
    values: np.ndarray, model: Model, transform: Transform, jobs: int, progress: Progress
) -> Solution:
    """ADMM on Z = H_k(X)."""
    seen = ~np.isnan(values)
    data = np.where(seen, values, 0).astype(float)
    unit = 1.0 if model.solver == "published" else float(np.abs(data).max()) / 100 or 1.0
    data /= unit
    lam = 1e30 if model.lam is None else model.lam * unit
    x, mu = data, 1e-6
    hankel = embed(x, model.window)
    dual = np.zeros(hankel.shape)
    for iteration in range(1, 401):
        z = shrink(hankel - dual / mu, 1 / mu, transform, jobs)
        target = mu * z + dual
        back = (
            target[:, 0] * math.sqrt(model.window)
            if model.solver == "published"
            else adjoint(target)
        )
        x = (back + lam * data) / (lam * seen + mu)
        hankel = embed(x, model.window)
        if np.abs(z - hankel).max() < 1e-3:
            return Solution(x * unit, iteration, True)
        dual += mu * (z - hankel)
        mu = min(1.1 * mu, 1e10)
        progress(iteration / 400)
    return Solution(x * unit, 400, False)
