"""The paper's bounds as formulas. Where the printed one is false, this is the corrected form.

docs/theory.md has the statements, the counter-examples and the proofs of the corrections.
"""

import math


def horizon_bound(window: int, rank: int, multi_rank_sum: int, incoherence: float) -> float:
    """k / (2 μ r (r_s + 1)): recovery is exact if every series misses fewer steps than this.

    Divided by t, it is 1 minus the sampling rate that the theorem asks for. A tensor of zeros
    counts as a constant one.
    """
    return window / (2 * incoherence * max(rank, 1) * (max(multi_rank_sum, 1) + 1))


def noise_factor(alpha: float, multi_rank_sum: int, cells: int) -> float:
    """C in ‖estimate − truth‖ ≤ C δ, for noise of norm δ on a tensor of n t `cells`.

    α, below 1, is the most steps that a series misses over the `horizon_bound`.
    """
    kept = math.sqrt(multi_rank_sum + 1 - alpha)
    ratio = (kept + math.sqrt(multi_rank_sum + 1)) / (kept - math.sqrt(alpha * multi_rank_sum))
    return 2 * ratio * math.sqrt(cells) + 2


def success_probability(rate: float, required_rate: float, steps: int, series: int) -> float:
    """The least chance of exact recovery when each cell is observed with probability θ (`rate`).

    1 − n exp(−2 a² t), with a = θ − `required_rate`: Hoeffding's inequality for one series, and a
    union bound over all n. The paper prints 1 − exp(−2 a² t k n), which is false.
    """
    margin = max(rate - required_rate, 0)
    return max(1 - series * math.exp(-2 * margin**2 * steps), 0)


def smoothness_bound(window: int, rank: int, smoothness: float) -> float:
    """√((k − r) / 3k) ⌈k / r⌉ η: the most that H_k(M) can lie from a tensor of rank r."""
    return math.sqrt((window - rank) / (3 * window)) * math.ceil(window / rank) * smoothness


def periodicity_bound(window: int, period: int, periodicity: float) -> float:
    """√(Σ_{j<k} ⌊j / τ⌋² / k) β_τ: the most that H_k(M) can lie from a tensor of rank τ.

    Column j differs from column j mod τ by up to ⌊j / τ⌋ β_τ. The paper counts β_τ once for each
    column, and its τ (⌈k / τ⌉ − 1) β_τ / √k is false for wide windows.
    """
    return math.sqrt(sum((delay // period) ** 2 for delay in range(window)) / window) * periodicity
