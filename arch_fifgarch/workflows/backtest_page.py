"""A `BacktestReport` (backtest_report.py) as one self-contained HTML page.

Every name of the user's is escaped text. None is drawn in a plot, so that each can be
searched for, and needs no font of matplotlib's. `settings` has the arguments of
`backtest_report`.
"""

import io
from base64 import b64encode
from collections.abc import Iterable
from html import escape
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from arch_fifgarch._utils.validation import import_optional
from arch_fifgarch.base.summary import formatted
from arch_fifgarch.data.conversion import flat_name
from arch_fifgarch.data.dates import Dates, date_text
from arch_fifgarch.forecasting.var_backtests import ZONE_WINDOW, zone_thresholds

# Each test's column, its name in full and in short, and what a low p-value means.
_TESTS = {
    "kupiec": (
        "Coverage",
        "cover",
        "Kupiec (1995), two-sided. There are too many breaches, or too few.",
    ),
    "independence": (
        "Independence",
        "indep",
        "Christoffersen (1998). A breach changes the chance of one in the next "
        "period. It needs a breach.",
    ),
    "conditional": (
        "Conditional coverage",
        "cond",
        "Christoffersen (1998). Coverage or independence fails.",
    ),
    "dynamic_quantile": (
        "Dynamic quantile",
        "DQ",
        "Engle and Manganelli (2004). Breaches can be predicted from the last four "
        "periods' and from the value at risk. It needs 13 periods.",
    ),
    "acerbi_szekely": (
        "Shortfall",
        "ES",
        "Acerbi and Székely (2014), test 2, one-sided. The losses at breaches, each "
        "over its expected shortfall, sum to too much. Under the null, each period "
        "has the Pareto tail that its value at risk and expected shortfall imply.",
    ),
}
SHORT_HEADERS = [
    "nobs",
    "breaches",
    "expected",
    *(v[1] for v in _TESTS.values()),
    "zone",
]
LEGEND = (
    "cover, indep, cond, DQ, ES: p-values of the tests of coverage, independence, "
    "conditional coverage, the dynamic quantile and the expected shortfall. zone: "
    f"Basel's traffic light for the last {ZONE_WINDOW} periods."
)
_SIZE = 0.05
# The most forecasts that get a section with a plot.
_MAX_SECTIONS = 40
_MAX_NOTICES = 10
# The lowest p-value that the simulations of `var_backtests.backtest` can give.
_LOWEST_SIMULATED = "0.002"
_ZONE_COLOURS = {"green": "#d5ecd4", "yellow": "#fbeeb0", "red": "#f6c6c2"}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #bbb; margin-top: 2.2rem }
.table { overflow-x: auto; margin: 0.8rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: 0.2rem 0.45rem; text-align: right; border-bottom: 1px solid #e2e2e2 }
th { vertical-align: bottom; border-color: #888 }
td { white-space: nowrap }
.text { text-align: left; white-space: normal; overflow-wrap: anywhere; min-width: 5.5em
} .notice { background: #fbeeb0; padding: 0.5rem 0.8rem } .rejected { font-weight: bold;
color: #a3160b } img { max-width: 100% } dt { font-weight: bold; margin-top: 0.5rem }
tr, img { break-inside: avoid } h2, h3 { break-after: avoid } * { print-color-adjust:
exact }
""" + "".join(f".{k} {{ background: {v} }}\n" for k, v in _ZONE_COLOURS.items())


def _name(label: Any) -> str:
    return str(flat_name(label))


def _percent(level: float) -> str:
    return f"{100 * level:g}%"


def _amounts(values: Iterable[float], unit: float) -> list[str]:
    """Numbers with the decimals that show three or more digits of one near `unit`."""
    decimals = max(2 - int(np.floor(np.log10(unit or 1.0))), 0)
    return ["-" if np.isnan(v) else f"{v:,.{decimals}f}" for v in values]


def test_table(tests: pd.DataFrame) -> pd.DataFrame:
    """The main results as text, with each row's name as ``forecast``."""
    keys = tests.index.to_frame(index=False)
    shown = [k for k in ("series", "model") if keys[k].nunique() > 1] or ["series"]
    names = [
        " ".join([*map(_name, labels), _percent(level)])
        for *labels, level in keys[[*shown, "level"]].itertuples(index=False)
    ]
    styles = {"nobs": "d", "breaches": "d", "expected": ".1f"}
    styles |= dict.fromkeys(_TESTS, ".3f") | {"zone": ""}
    expected = tests["nobs"] * keys["level"].to_numpy()
    return formatted(tests.assign(expected=expected), styles).assign(forecast=names)


def scope(report: Any, settings: dict[str, Any]) -> str:
    """A sentence on what was tested."""
    dates, horizon, position = (
        report.periods["date"],
        settings["horizon"],
        settings["position"],
    )
    subject = (
        "returns, in their own units"
        if position is None
        else f"the profit of a position of {position:,.10g}"
    )
    tail = "lower" if settings["sign"] < 0 else "upper"
    span = (
        f"{horizon} periods, from origins that far apart"
        if horizon > 1
        else "one period"
    )
    if (times := Dates.of(pd.Index(dates.unique())).times) is not None:
        dates = pd.Series(times.sort_values())
    return (
        f"Risk over {span}, in the {tail} tail of {subject}. The outcomes run from "
        f"{date_text(dates.iloc[0])} to {date_text(dates.iloc[-1])}. "
        f"{settings['holdings']}"
    ).rstrip()


def _omissions(report: Any) -> list[str]:
    """A notice of the periods that were not tested, for the top of the page."""
    notices, omitted = [], report.omitted.drop_duplicates(["series", "model", "origin"])
    for (series, model), rows in omitted.groupby(["series", "model"], sort=False):
        causes = " or ".join(rows["lacks"].unique())
        first, last = map(date_text, rows["date"].iloc[[0, -1]])
        worst = rows["loss"].max()
        loss = (
            ""
            if np.isnan(worst)
            else f" Their largest loss was {_amounts([worst], abs(worst))[0]}."
        )
        notices.append(
            f"{_name(series)}, {_name(model)}: {len(rows)} periods from {first} to "
            f"{last} lack {causes}, and were not tested.{loss}"
        )
    if failed := int((report.status["status"] == "failed").sum()):
        notices.insert(
            0, f"{failed} series could not be tested; see the failures below."
        )
    if len(notices) > _MAX_NOTICES:
        rest = len(notices) - _MAX_NOTICES
        notices[_MAX_NOTICES:] = [f"{rest} more forecasts have untested periods."]
    return [f'<p class="notice">{escape(notice)}</p>' for notice in notices]


def _table(cells: pd.DataFrame, text: int, classes: pd.DataFrame | None = None) -> str:
    """An HTML table of text `cells`, whose first `text` columns are aligned left."""
    styles = pd.DataFrame("", cells.index, cells.columns)
    styles.iloc[:, :text] = "text"
    if classes is not None:
        styles[classes.columns] = classes.to_numpy()

    def row(tag: str, values: Iterable[object], names: Iterable[str]) -> str:
        parts = (
            f"<{tag}"
            + f' class="{name}"' * bool(name)
            + f">{escape(str(value))}</{tag}>"
            for value, name in zip(values, names, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    head = row(
        "th", cells.columns, ["text" * (i < text) for i in range(cells.shape[1])]
    )
    body = (
        row("td", *pair)
        for pair in zip(cells.to_numpy(), styles.to_numpy(), strict=True)
    )
    rows = "\n".join(body)
    table = f"<table><thead>{head}</thead><tbody>\n{rows}</tbody></table>"
    return f'<div class="table">{table}</div>'


def _keys(index: pd.Index) -> pd.DataFrame:
    """The series, model and level of each row, as text."""
    keys = index.to_frame(index=False).rename(columns=str.capitalize)
    return keys.map(_name).assign(
        **({"Level": keys["Level"].map(_percent)} if "Level" in keys else {})
    )


def _worst_zones(report: Any) -> list[str]:
    """Each row's worst zone in any full window, or else in its longest."""
    lengths, zones = report.tests["nobs"].to_numpy(), list(_ZONE_COLOURS)
    is_full = report.periods["zone_nobs"] == np.minimum(lengths, ZONE_WINDOW).repeat(
        lengths
    )
    ranks = report.periods["zone"].map(zones.index) * is_full
    return [
        zones[k] for k in ranks.groupby(np.arange(len(lengths)).repeat(lengths)).max()
    ]


def _results(report: Any) -> list[str]:
    """The table of tests, after a sentence that sums it up."""
    tests = report.tests.reset_index(drop=True)
    headers = {"nobs": "Periods", "breaches": "Breaches", "expected": "Expected"}
    headers |= {name: test[0] for name, test in _TESTS.items()} | {
        "zone": "Latest zone"
    }
    cells = test_table(report.tests)[list(headers)].reset_index(drop=True)
    cells = cells.replace("0.000", "<0.001")
    simulated = ["independence", "conditional", "dynamic_quantile"]
    cells[simulated] = cells[simulated].replace(
        _LOWEST_SIMULATED, f"≤{_LOWEST_SIMULATED}"
    )
    cells.insert(list(cells).index("acerbi_szekely"), "Z2", _amounts(tests["z2"], 1))
    cells["Worst zone"] = worst = _worst_zones(report)
    cells["zone"] += [
        f" ({a} in {b})" for a, b in tests[["zone_breaches", "zone_nobs"]].to_numpy()
    ]
    is_rejected = tests[list(_TESTS)] < _SIZE
    classes = is_rejected.map(lambda low: "rejected" * low).assign(zone=tests["zone"])
    classes["Worst zone"] = worst
    zones = ", ".join(
        f"{(tests['zone'] == zone).sum()} {zone}" for zone in _ZONE_COLOURS
    )
    count = int(tests[list(_TESTS)].count().sum())
    return [
        "<h2>Results</h2>",
        f"<p>Latest zones: {zones}. Red at some time: {worst.count('red')}. From "
        "Coverage to Shortfall the figures, but for the statistic Z2, are p-values, "
        f"and {is_rejected.sum(axis=None)} of the {count} are below {_SIZE:g}, in "
        f"bold. If every forecast were right, about {_SIZE * count:.1f} would be. A "
        "dash means that the test lacks its data.</p>",
        _table(
            _keys(report.tests.index).join(cells.rename(columns=headers)),
            2,
            classes.rename(columns=headers),
        ),
    ]


def _figure(levels: dict[float, pd.DataFrame]) -> str:
    """One forecast's losses and risk, above its traffic light at the lowest level."""
    figures = import_optional("matplotlib.figure", "plot", "to_html")
    figure = figures.Figure((10, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2.2, 1))

    def times(periods: pd.DataFrame) -> Any:
        dates = Dates.of(pd.Index(periods["date"]))
        return (
            np.arange(len(periods)) if dates.times is None else dates.times.to_numpy()
        )

    lowest, periods = min(levels), levels[min(levels)]
    top.plot(
        when := times(periods), periods["loss"], ".", color="0.65", ms=2.5, label="loss"
    )
    for i, level in enumerate(sorted(levels, reverse=True)):
        rows, colour = (
            levels[level],
            "C3" if level == lowest else f"C{(0, 2, 1, 4)[i % 4]}",
        )
        dates, breach = times(rows), rows["breach"].to_numpy()
        label = f"{_percent(level)} value at risk, and its breaches"
        top.plot(dates, rows["value_at_risk"], color=colour, lw=0.9, label=label)
        top.plot(dates[breach], rows["loss"][breach], "o", color=colour, ms=4)
    top.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
    )
    top.set_ylabel("loss")
    top.yaxis.set_major_formatter("{x:,.10g}")
    # Each zone is drawn from half a breach below its lowest count.
    counts, (yellow, red) = (
        periods["zone_breaches"],
        zone_thresholds(periods["zone_nobs"].to_numpy(), lowest),
    )
    ceiling = max(counts.max(), red.max()) + 2
    edges = -0.5, yellow - 0.5, red - 0.5, ceiling
    for colour, low, high in zip(
        _ZONE_COLOURS.values(), edges, edges[1:], strict=False
    ):
        bottom.fill_between(when, low, high, color=colour, step="post", lw=0)
    bottom.step(when, counts, "k", where="post", lw=1)
    bottom.set(
        ylim=(-0.5, ceiling),
        ylabel=f"{_percent(lowest)} breaches in\nthe last {ZONE_WINDOW}",
    )
    bottom.yaxis.get_major_locator().set_params(integer=True)
    for ax in top, bottom:
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    source = f"data:image/png;base64,{b64encode(buffer.getvalue()).decode()}"
    return f'<img src="{source}" alt="Losses, risk and the traffic light by date">'


def _section(name: str, description: str, periods: pd.DataFrame) -> list[str]:
    """One forecast's plot, its time in each zone, and its dated exceptions."""
    levels: dict[Any, pd.DataFrame] = dict(iter(periods.groupby("level")))
    parts = [
        f"<h3>{escape(name)}</h3>",
        f"<p>{escape(description)}.</p>",
        _figure(levels),
    ]
    for level, rows in levels.items():
        breaches, full = rows[rows["breach"]], rows[rows["zone_nobs"] == ZONE_WINDOW]
        shares = ", ".join(
            f"{(full['zone'] == k).mean():.0%} {k}" for k in _ZONE_COLOURS
        )
        unit = rows["value_at_risk"].abs().median()
        cells = {
            "Date": list(map(date_text, breaches["date"])),
            "Forecast made": list(map(date_text, breaches["origin"])),
        }
        for column in ("loss", "value_at_risk", "expected_shortfall"):
            cells[column.replace("_", " ").capitalize()] = _amounts(
                breaches[column], unit
            )
        cells["Loss / value at risk"] = _amounts(
            breaches["loss"] / breaches["value_at_risk"], 1
        )
        counts = breaches[["zone", "zone_breaches", "zone_nobs"]].to_numpy()
        cells["Zone"] = [f"{zone} ({a} in {b})" for zone, a, b in counts]
        table = pd.DataFrame(cells)
        # The first dates have too short a window for Basel's colours.
        is_full = breaches["zone_nobs"] == rows["zone_nobs"].max()
        colours = pd.DataFrame({"Zone": breaches["zone"].where(is_full, "")})
        heading = f"Exceptions at {_percent(level)}: {len(breaches)}"
        heading += f". Dates with a full window were {shares}" if len(full) else ""
        # The lowest level's list is open, so that it is printed too.
        state = " open" * (level == min(levels))
        parts.append(f"<details{state}><summary>{heading}.</summary>")
        parts += [_table(table, 2, colours) if len(table) else "", "</details>"]
    return parts


def _sections(report: Any) -> list[str]:
    """A section for each forecast, or for those with the lowest p-values."""
    forecasts = report.models.index
    of_row = forecasts.get_indexer(report.tests.index.droplevel("level"))
    lowest = report.tests[list(_TESTS)].min(axis=1).groupby(of_row).min()
    parts, of_period = (
        ["<h2>Forecasts and exceptions</h2>"],
        of_row.repeat(report.tests["nobs"]),
    )
    if len(forecasts) > _MAX_SECTIONS:
        parts.append(
            f"<p>These are the {_MAX_SECTIONS} of {len(forecasts)} forecasts with the "
            "lowest p-values. The report's tables have all of them.</p>"
        )
    for i in sorted(lowest.nsmallest(_MAX_SECTIONS).index):
        name = ": ".join(map(_name, forecasts[i]))
        parts += _section(name, report.models.iloc[i], report.periods[of_period == i])
    return parts


def _methods(report: Any, settings: dict[str, Any]) -> list[str]:
    """Any failures and warnings, and then the definitions of the tests."""
    parts, status = [], report.status[report.status["message"] != ""]
    if len(status):
        cells = status.reset_index().map(_name).rename(columns=str.capitalize)
        parts += ["<h2>Failures and warnings</h2>", _table(cells, 3)]
    terms = {
        "Breach": (
            "A loss above the value at risk, also called an exception. The level is "
            "its probability. This package's forecasts use data up to the close "
            "before their period, and outside ones are taken to. A portfolio keeps "
            "that close's weights over the period, and a series earns nothing on its "
            "holidays."
        ),
        "Zone": (
            "The Basel Committee's (1996) traffic light, from the breaches in the "
            f"last {ZONE_WINDOW} periods, or in all so far. A count is yellow if a "
            "correct model has no more with a probability of 95%, and red at 99.99%. "
            f"For {ZONE_WINDOW} periods at 1%, five breaches are yellow and ten are "
            "red."
        ),
        **{name: source for name, _, source in _TESTS.values()},
        "P-values": (
            "Coverage is by the chi-squared distribution. The others are simulated "
            f"for this number of periods, with the seed {settings['seed']}. Those of "
            "independence, conditional coverage and the dynamic quantile are at least "
            "0.002. With few expected breaches, no test has much power, so a high "
            "p-value is weak evidence."
        ),
    }
    items = (f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in terms.items())
    return [
        *parts,
        f"<h2>Methods</h2><dl>{''.join(items)}</dl>",
        f"<p>Made by arch-fifgarch {version('arch-fifgarch')}, with the risk method "
        f"“{settings['method']}”.</p>",
    ]


def page(report: Any, settings: dict[str, Any], title: str) -> str:
    """The whole page."""
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1><p>{escape(scope(report, settings))}</p>",
            *_omissions(report),
            *_results(report),
            *_sections(report),
            *_methods(report, settings),
            "</body></html>\n",
        ]
    )
