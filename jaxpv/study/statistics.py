"""Rank tests on a table of rows (runs or problems) by algorithms, in which lower is better.

SciPy supplies the Wilcoxon and Friedman tests. Neither it nor scikit-posthocs has the aligned Friedman or
the Quade test itself, nor Finner's or Shaffer's adjustment, so those follow Derrac et al., Swarm Evol.
Comput. 1 (2011) 3, as Olikh uses them.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import stats

from jaxpv.errors import check_choice

TESTS = ("friedman", "aligned_friedman", "quade")
CONTROL_ADJUSTMENTS = ("holm", "hochberg", "holland", "finner")
PAIR_ADJUSTMENTS = ("nemenyi", "holm", "shaffer")


class Ranking(NamedTuple):
    """An omnibus test: each algorithm's mean rank, and the standard error of a difference of two."""

    statistic: float
    p_value: float
    mean_ranks: np.ndarray
    standard_error: float


def _finite(table: np.ndarray) -> np.ndarray:
    """A failed run counts as far worse than any other."""
    worst = np.abs(table[np.isfinite(table)]).max(initial=1)
    return np.where(np.isfinite(table), table, 1e3 * worst)


def rank_test(table: np.ndarray, test: str = "friedman") -> Ranking:
    """Whether the columns differ. If every row is all ties, the p-value is 1."""
    tests = {"friedman": _friedman, "aligned_friedman": _aligned_friedman, "quade": _quade}
    with np.errstate(all="ignore"):
        ranking = tests[check_choice("test", test, TESTS)](_finite(table))
    return ranking._replace(statistic=0.0, p_value=1.0) if np.isnan(ranking.statistic) else ranking


def _friedman(table: np.ndarray) -> Ranking:
    n, k = table.shape
    if k > 2:
        statistic = stats.friedmanchisquare(*table.T).statistic
    else:  # SciPy wants three columns; for two it is the sign test
        signs = np.sign(table[:, 0] - table[:, 1])
        statistic = signs.sum() ** 2 / np.abs(signs).sum()
    return Ranking(
        statistic,
        stats.chi2.sf(statistic, k - 1),
        stats.rankdata(table, axis=1).mean(axis=0),
        np.sqrt(k * (k + 1) / (6 * n)),
    )


def iman_davenport(table: np.ndarray) -> tuple[float, float]:
    """Friedman's statistic in its less conservative F form, and the p-value."""
    (n, k), chi_square = table.shape, np.float64(rank_test(table).statistic)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = (n - 1) * chi_square / max(n * (k - 1) - chi_square, 0)
    return statistic, stats.f.sf(statistic, k - 1, (k - 1) * (n - 1))


def _aligned_friedman(table: np.ndarray) -> Ranking:
    n, k = table.shape
    ranks = stats.rankdata(table - table.mean(axis=1, keepdims=True)).reshape(n, k)
    between = (ranks.sum(axis=0) ** 2).sum() - k * n**2 * (k * n + 1) ** 2 / 4
    statistic = (k - 1) * between / ((ranks**2).sum() - (ranks.sum(axis=1) ** 2).sum() / k)
    # The exact spread under permutation within rows. The published √(k(kn + 1)/6) falls short of it by about
    # √((k - 1)/k), and the √(k(n + 1)/6) of Olikh's program by far more; both overstate significance.
    error = np.sqrt(2 * ranks.var(axis=1, ddof=1).sum()) / n
    return Ranking(statistic, stats.chi2.sf(statistic, k - 1), ranks.mean(axis=0), error if error > 0 else 1.0)


def _quade(table: np.ndarray) -> Ranking:
    n, k = table.shape
    ranks, weights = stats.rankdata(table, axis=1), stats.rankdata(np.ptp(table, axis=1))
    scores = weights[:, None] * (ranks - (k + 1) / 2)
    between = (scores.sum(axis=0) ** 2).sum() / n
    statistic = (n - 1) * between / ((scores**2).sum() - between)
    # The published divisor. It exceeds the true spread by √((k - 1)/2), so these comparisons are cautious.
    error = np.sqrt(k * (k + 1) * (2 * n + 1) * (k - 1) / (18 * n * (n + 1)))
    return Ranking(statistic, stats.f.sf(statistic, k - 1, (k - 1) * (n - 1)), weights @ ranks / weights.sum(), error)


def wilcoxon(first: np.ndarray, second: np.ndarray) -> float:
    """The one-sided p-value of "the first is lower", with the ranks of ties split between the two sums."""
    differences = np.diff(_finite(np.stack([second, first])), axis=0)[0]
    return (
        float(stats.wilcoxon(differences, zero_method="zsplit", alternative="less").pvalue)
        if differences.any()
        else 1.0
    )


@functools.cache
def _possible_truths(k: int) -> frozenset[int]:
    """How many of the pairwise equalities among k things can hold at once."""
    if k < 2:
        return frozenset({0})
    return frozenset(a * (a - 1) // 2 + rest for a in range(1, k + 1) for rest in _possible_truths(k - a))


def adjust(p_values: np.ndarray, method: str) -> np.ndarray:
    """p-values adjusted for their number. Shaffer's method needs those of all pairs."""
    check_choice("adjustment", method, dict.fromkeys(CONTROL_ADJUSTMENTS + PAIR_ADJUSTMENTS))
    order, m = np.argsort(p_values), len(p_values)
    p, left = np.asarray(p_values)[order], m - np.arange(m)
    if method == "shaffer":
        truths = _possible_truths(round((1 + np.sqrt(1 + 8 * m)) / 2))
        left = np.array([max(t for t in truths if t <= count) for count in left])
    if method in ("holland", "finner"):
        with np.errstate(divide="ignore"):
            raw = -np.expm1(np.log1p(-p) * (left if method == "holland" else m / np.arange(1, m + 1)))
    else:
        raw = p * (m if method == "nemenyi" else left)
    stepped = np.minimum.accumulate(raw[::-1])[::-1] if method == "hochberg" else np.maximum.accumulate(raw)
    return np.minimum(stepped, 1)[np.argsort(order)]
