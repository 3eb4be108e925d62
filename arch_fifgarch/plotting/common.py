"""What the plots share."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import matplotlib.pyplot as plt
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from arch_fifgarch.data.dates import Dates
from arch_fifgarch.implied.specified import check_result
from arch_fifgarch.inference import Comparison

Results: TypeAlias = (
    ARCHModelFixedResult | Mapping[Any, ARCHModelFixedResult] | Comparison
)


def axes(ax: Axes | None) -> Axes:
    """The axes given, or those of a new figure."""
    return ax or plt.subplots(figsize=(7, 4), layout="constrained")[1]


def labelled(results: Results) -> dict[str, ARCHModelFixedResult]:
    """One result, a dict of them or a comparison, by label."""
    results = results.results if isinstance(results, Comparison) else results
    if not isinstance(results, Mapping):
        model = check_result("results", results, whole=False).model
        results = {model.volatility.name: results}
    return {plain(label): result for label, result in results.items()}


def plain(label: object) -> str:
    """A label that matplotlib will not read as mathematics, or hide."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def dates(index: pd.Index) -> pd.Index:
    """An index that matplotlib can draw."""
    times = Dates.of(index).times
    return index if times is None else times


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    """Title, label and tidy a plot."""
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoDateLocator):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax
