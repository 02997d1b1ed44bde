"""Bringing the finished chunks of an unfinished run from format version 1 to today's."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jaxpv.curves import Curves
from jaxpv.fitting.assess.quality import grade
from jaxpv.fitting.engine.physical import IDEALITY
from jaxpv.models import KeyPoints
from jaxpv.optimize.algorithms import ALGORITHMS, ONCE_MISCOMPILED
from jaxpv.storage.write import as_columns
from jaxpv.streaming.chunks import Chunk
from jaxpv.streaming.job import Finished, Job
from jaxpv.streaming.journal import Journal
from jaxpv.tabular import columns_of

_EFFICIENCY_WARNING = "impossible_efficiency"


def from_version_1(journal: Journal, job: Job, chunks: Sequence[Chunk]) -> None:
    """Keep the fits that can be trusted, with their key points measured again and a quality, and drop the others."""
    for number, chunk in enumerate(chunks):
        totals = journal.totals_of((number,))
        if totals is None or not totals.curves:
            continue
        curves = None if _may_be_miscompiled(job) else job.read(chunk)[0]
        table = None if curves is None else _measured_again(journal.table_of((number,)), curves)
        if table is None:
            journal.drop((number,))
        else:
            journal.keep((number,), Finished(_graded(table), totals))


def _graded(table: pa.Table) -> pa.Table:
    """The rows with a quality, from their own numbers. Their error bars stay those of independent noise."""
    columns, fitted = as_columns(table), KeyPoints._fields
    idealities = np.array([columns[name] for name in columns if re.fullmatch(r"n(_\d+)?", name)], float)
    is_sound = (columns["status"] == "ok") & ~((idealities < IDEALITY[0]) | (idealities > IDEALITY[1])).any(axis=0)
    scale = np.where(columns["objective"] == "voltage", columns["measured_v_oc"], columns["measured_i_sc"])
    with np.errstate(all="ignore"):
        error = np.where(
            ["no_diode" in codes for codes in columns["warnings"]], np.nan, columns["rmse"] / np.abs(scale)
        )
    words = grade(error, is_sound, columns, {name: columns[f"measured_{name}"] for name in fitted})
    for name, after, values in (("quality", "status", words), ("remedy", "undetermined", [""] * len(words))):
        if name not in table.column_names:
            table = table.add_column(table.column_names.index(after) + 1, name, pa.array(values, pa.string()))
    return table


def _may_be_miscompiled(job: Job) -> bool:
    """Whether the fits ran a user's code, or an algorithm that takes an arctangent, under the wide vectors."""
    model, method = job.fitting.model, job.fitting.method
    if isinstance(model, type) and not model.__module__.startswith("jaxpv."):
        return True
    if isinstance(method, str):
        return ALGORITHMS.get(method) in ONCE_MISCOMPILED
    kind = method if isinstance(method, type) else type(method)
    return kind in ONCE_MISCOMPILED or kind not in ALGORITHMS.values()


def _measured_again(table: pa.Table, curves: Curves) -> pa.Table | None:
    """The rows with today's measured key points; None if a warning rests on the old ones, or the curves differ."""
    columns = columns_of(curves)
    warned = [_EFFICIENCY_WARNING in codes for codes in table["warnings"].to_pylist()]
    if warned != [_EFFICIENCY_WARNING in codes for codes in columns["warnings"]]:
        return None
    for position, key in enumerate(table.column_names):
        if key.startswith("measured_") and key in columns and key not in curves.details:
            table = table.set_column(position, key, pa.array(columns[key]))
    return table
