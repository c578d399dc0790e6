"""Limits as smooth inequalities, slack ≥ 0, with their gradients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lfcdesign.linear import Array

UNUSED_SLACK = 10.0


class ConstraintRows(NamedTuple):
    slack: Array
    jacobian: Array


class RowsByLimit(NamedTuple):
    """The rows of each limit. If the loop is not stable, only the rows of the limits on modes have a meaning."""

    stable: bool
    rows: dict[str, ConstraintRows]


def stacked(rows: Sequence[ConstraintRows]) -> ConstraintRows:
    if len(rows) == 1:
        return rows[0]
    return ConstraintRows(np.concatenate([row.slack for row in rows]), np.vstack([row.jacobian for row in rows]))


def worst_rows(rows: ConstraintRows, groups: Array, group_count: int, per_group: int) -> ConstraintRows:
    """The `per_group` least slacks of every group, padded so that the number of rows never changes."""
    order = np.lexsort((rows.slack, groups))
    rank_in_group = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    is_kept = (rank_in_group < per_group) & (rows.slack[order] < UNUSED_SLACK)
    positions = (groups[order] * per_group + rank_in_group)[is_kept]
    slack = np.full(group_count * per_group, UNUSED_SLACK)
    slack[positions] = rows.slack[order][is_kept]
    jacobian = np.zeros((group_count * per_group, rows.jacobian.shape[1]))
    jacobian[positions] = rows.jacobian[order][is_kept]
    return ConstraintRows(slack, jacobian)


def failed_rows(count: int, gain_count: int) -> ConstraintRows:
    """Rows that are far from being met, for an unstable loop."""
    return ConstraintRows(np.full(count, -UNUSED_SLACK), np.zeros((count, gain_count)))
