"""What the plots share."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter


def axes(ax: Axes | None) -> Axes:
    """The axes given, or those of a new figure."""
    return ax or plt.subplots(figsize=(7, 4), layout="constrained")[1]


def labelled(results: Any) -> dict[str, Any]:
    """One result, a dict of them or a comparison, by label."""
    results = getattr(results, "results", results)
    if not isinstance(results, Mapping):
        results = {results.model.volatility.name: results}
    return {plain(label): result for label, result in results.items()}


def plain(label: object) -> str:
    """A label that matplotlib will not read as mathematics, or hide."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def dates(index: pd.Index) -> pd.Index:
    """An index that matplotlib can draw."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    """Title, label and tidy a plot."""
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoDateLocator):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax
