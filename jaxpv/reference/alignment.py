"""Pairing pandas objects by their labels."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jaxpv.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def aligned(named: Mapping[str, Any], may_reorder: bool = True) -> "tuple[dict[str, Any], pd.Index | None]":
    """The arguments with all Series in the order of the first, and its index."""
    labelled = {name: value for name, value in named.items() if hasattr(value, "reindex_like")}
    if not labelled:
        return dict(named), None
    (first, leader), *others = labelled.items()
    found = dict(named)
    for name, value in others:
        pairs = list(zip(leader.axes, value.axes, strict=False))
        if value.ndim == leader.ndim and all(ours.equals(theirs) for ours, theirs in pairs):
            continue
        if not (may_reorder and value.ndim == leader.ndim and all(_has_same_labels(*pair) for pair in pairs)):
            raise InputError(
                f"{first} and {name} have different indexes. Give them the same one, as with reindex; or, to pair "
                "them by position, pass .to_numpy()."
            )
        found[name] = value.reindex_like(leader)
    return found, leader.index


def _has_same_labels(ours: "pd.Index", theirs: "pd.Index") -> bool:
    return len(ours) == len(theirs) and ours.is_unique and theirs.is_unique and bool(ours.isin(theirs).all())
