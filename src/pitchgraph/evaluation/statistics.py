"""The rank tests that the papers use."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


class Test(NamedTuple):
    n: int
    """Pairs, blocks or values."""
    statistic: float
    p: float
    effect: float = math.nan


def wilcoxon(first: ArrayLike, second: ArrayLike) -> Test:
    """Two-sided, without the tied pairs. The effect is the rank-biserial r, positive where `first` is the greater."""
    differences = np.asarray(first, np.float64) - np.asarray(second, np.float64)
    untied = differences[differences != 0]
    if not len(untied):
        return Test(len(differences), 0, 1, 0)
    ranks = stats.rankdata(np.abs(untied))
    result = stats.wilcoxon(untied)
    effect = (np.sign(untied) * ranks).sum() / ranks.sum()
    return Test(len(differences), float(result.statistic), float(result.pvalue), float(effect))


def friedman(groups: Sequence[ArrayLike]) -> Test:
    """Three or more trackers on the same clips. The effect is Kendall's W."""
    table = np.array(groups, np.float64)
    count = table.shape[1]
    if (table == table[0]).all():
        return Test(count, 0, 1, 0)
    result = stats.friedmanchisquare(*table)
    return Test(count, float(result.statistic), float(result.pvalue), result.statistic / count / (len(table) - 1))


def kruskal_wallis(groups: Sequence[ArrayLike]) -> Test:
    """Two or more unpaired groups. The effect is epsilon squared."""
    values = np.concatenate([np.asarray(group, np.float64) for group in groups])
    if not np.ptp(values):
        return Test(len(values), 0, 1, 0)
    result = stats.kruskal(*groups)
    return Test(len(values), float(result.statistic), float(result.pvalue), result.statistic / (len(values) - 1))


def holm(p_values: Sequence[float]) -> list[float]:
    """Corrects for there being several tests."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1)).clip(max=1)
    return [float(p) for p in adjusted]
