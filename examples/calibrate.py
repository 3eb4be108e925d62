"""Calibrate prior="daily" on the 84 ordinary series, and write the package's table."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import arch_fifgarch
from arch_fifgarch import NewsProcess, Prior
from arch_fifgarch.contract.specification import typical_size
from arch_fifgarch.estimation.pooling import pool, shared_names
from arch_fifgarch.volatility import Process
from arch_fifgarch.volatility.smooth import TRANSITIONS

sys.path.insert(0, str(Path(__file__).parents[1]))  # to run as a script
from examples.data import wide_returns

TABLE = Path(arch_fifgarch.__file__).with_name("priors") / "daily.json"
KINDS = {
    "us_stocks": "stocks",
    "euro_stocks": "stocks",
    "indexes": "indexes",
    "currencies_commodities": "currencies",
}
# The far peak's steep branch rests on a few days, which its indexes share. So it is
# worth few days, and a sample must overcome long odds to be put there.
FAR_DAYS, FAR_ODDS = 1000.0, 0.01

SQUARES, SIZES = {"power": 2.0, "news_power": 2.0}, {"power": 1.0, "news_power": 1.0}
EVEN = {"shift": 0.0, "rotation": 0.0}
FORMS: list[dict[str, Any]] = [
    EVEN | SQUARES,
    {"shift": 0.0} | SQUARES,
    SQUARES,
    SIZES,
    EVEN,
    {"shift": 0.0, "news_power": "power"},
    {"news_power": "power"},
    {},
]
# A process takes the first of these that nests it, given whatever else it holds.
MODELS: list[tuple[str, dict[str, Any]]] = [
    ("IGARCH", {}),
    *(("FGARCH", held) for held in FORMS),
    ("FIFGARCH", {"d": 0.0} | SQUARES),
    ("FIFGARCH", {"d": 0.0}),
    ("HYGARCH", SQUARES),
    ("HYGARCH", {}),
    *(("FIFGARCH", held) for held in FORMS),
    ("FIEGARCH", {"d": 0.0}),
    ("FIEGARCH", {}),
    ("BoxCoxFIFGARCH", {"d": 0.0}),
    ("BoxCoxFIFGARCH", {}),
    ("QGARCH", {}),
    ("ComponentGARCH", {"gamma": 0.0, "gamma_trend": 0.0}),
    ("ComponentGARCH", {}),
    ("LogGARCH", {"d": 0.0}),
    ("LogGARCH", {}),
    *((name, {}) for name in ("NonlinearGARCH", "HeterogeneousGARCH", "ANSTGARCH")),
    *((name, {}) for name in ("GQARCH", "VGARCH", "VSARCH")),
    ("QTARCH", {"quantiles": list(arch_fifgarch.QTARCH().options["quantiles"])}),
    ("QTARCH", {}),
    *(
        ("SmoothTransitionGARCH", {"transition": name} | memory)
        for name in TRANSITIONS
        for memory in ({"d": 0.0}, {})
    ),
    ("NewsProcess", {"d": 0.0}),
    ("NewsProcess", {}),
]


class Squares(NewsProcess):
    """Stands for a user's model, whose memory alone gets the daily prior."""

    def news(self, resids: np.ndarray) -> np.ndarray:
        return resids**2


def calibrate(panels: dict[str, pd.DataFrame], process: Process) -> Prior:
    """A centre for each kind of series, and one for the indexes at the far peak."""
    samples: dict[str, list[np.ndarray]] = {}
    for name, frame in panels.items():
        columns = (column.dropna().to_numpy() for _, column in frame.items())
        samples.setdefault(KINDS[name], []).extend(y for y in columns if len(y) >= 250)
    usual, *others = process.starts()
    far = [usual | start for start in others if start.get("shift", 0) > 2]
    with np.errstate(all="ignore"):
        parts = {kind: pool(ys, process, usual) for kind, ys in samples.items()}
        odds = [1.0] * len(parts)
        for start in far:
            fits = pool(samples["indexes"], process, start).fits
            gains = zip(samples["indexes"], fits - parts["indexes"].fits, strict=True)
            if members := [y for y, gain in gains if gain > 0]:
                parts["indexes, far peak"] = pool(members, process, start, FAR_DAYS)
                odds.append(FAR_ODDS)
    names = [name.removesuffix("[1]") for name in shared_names(process)]
    return Prior._mixed("daily", names, parts, odds)


def _by_cells(panels: dict[str, pd.DataFrame]) -> Prior:
    """QTARCH's, on series of one size and with the cells of them all."""

    def standard(column: pd.Series) -> pd.Series:
        resids = column - column.mean()
        return resids / typical_size(resids.dropna().to_numpy())

    panels = {name: frame.apply(standard) for name, frame in panels.items()}
    resids = np.concatenate([frame.to_numpy().ravel() for frame in panels.values()])
    cells = np.nanquantile(resids, arch_fifgarch.QTARCH().options["quantiles"])
    return calibrate(panels, arch_fifgarch.QTARCH(cells=cells))


def entry(panels: dict[str, pd.DataFrame], name: str, held: dict[str, Any]) -> str:
    """A line of the table."""
    if name == "NewsProcess":
        prior = calibrate(panels, Squares(**{"d": None} | held))
    elif name == "QTARCH":
        prior = _by_cells(panels)
        prior = prior if held else prior.marginal(["beta"])
    else:
        kind = getattr(arch_fifgarch, name)
        free = {"d": None} if name in ("LogGARCH", "SmoothTransitionGARCH") else {}
        prior = calibrate(panels, kind(o=int(name != "IGARCH"), **free | held))
    numbers = {
        key: np.vectorize(lambda x: float(f"{x:.6g}"))(value).tolist()
        if isinstance(value, np.ndarray)
        else value
        for key, value in vars(prior).items()
    }
    print(f"{name} {held}\n{prior.centres.round(3)}\n{prior.spreads.round(3)}\n")
    return json.dumps({"process": name, "held": held, "prior": numbers})


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the four panels")
    parser.add_argument("--output", type=Path, default=TABLE)
    parser.add_argument("--processes", nargs="+", help="only these classes")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args(arguments)
    if args.processes and args.output == TABLE:
        parser.error("--processes needs --output, since the package needs every one")
    panels = wide_returns(args.folder)
    models = [m for m in MODELS if m[0] in (args.processes or m[:1])]
    lines = Parallel(args.jobs)(delayed(entry)(panels, *model) for model in models)
    args.output.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
