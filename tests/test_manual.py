"""The manual's code, the example and the studies run."""

import re
import sys
import warnings
from importlib import import_module
from types import ModuleType

import numpy as np
import pytest
from numpy.testing import assert_allclose

import arch_fifgarch as af
from docs import tutorials
from examples import quickstart
from studies import data, monte_carlo, panel_study
from tests import public
from tests.support import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = {
    page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    for page in PAGES
    if page.name not in tutorials.PAGES
}


@pytest.mark.filterwarnings("ignore::arch.utility.exceptions.ValueWarning")
@pytest.mark.parametrize("name", [name for name, blocks in CODE.items() if blocks])
def test_code_in_the_manual(name, sp500, monkeypatch):
    script = ModuleType("script")
    monkeypatch.setitem(sys.modules, "script", script)  # for pickle to find a class
    script.returns, before = sp500[-1000:], len(vars(script))
    for block in CODE[name]:
        exec(block, vars(script))
    assert len(vars(script)) > before + 2


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(((?!http)[\w./]+)[#)]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_api_page_lists_every_public_name():
    plots = [f"plotting.{name}" for name in af.plotting.__all__]
    assert {*af.__all__, *plots} <= set(public.LISTED)


@pytest.mark.parametrize("name", tutorials.PAGES)
def test_a_tutorial_shows_what_its_code_gives(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / name).read_text("utf-8")
    found = tutorials.refreshed(page)
    number = r"-?\d+\.?\d*(?:e-?\d+)?"
    words = (re.sub(number, "", text).split() for text in (found, page))
    assert next(words) == next(words), "make tutorials"
    # Another processor may round a last digit the other way.
    figures = (np.array(re.findall(number, text), float) for text in (found, page))
    assert_allclose(*figures, 0.02, 0.011, err_msg="make tutorials")
    pictures = {path.name for path in tmp_path.glob("*.png")}
    assert pictures == set(re.findall(r"\]\((\w+\.png)\)", page))


def test_quickstart(capsys):
    with warnings.catch_warnings(action="error"):
        quickstart.main()
        exec(CODE["README.md"][0], {})
    assert capsys.readouterr().out.count("Posterior Mode") == 2


def test_panel_study(capsys, monkeypatch):
    panels = data.daily_panels(shared("data"))
    assert sum(frame.shape[1] for frame in panels.values()) == 290
    few = {k: panels[k].iloc[:, :2]["2012":"2017"] for k in panels if "ohlc" in k}
    monkeypatch.setattr(panel_study, "daily_panels", lambda _: few)
    monkeypatch.setattr(panel_study, "calibrate", lambda *_: "daily")
    models = ["--models", "EWMA", "FIFGARCH, prior", "FIFGARCH, early prior"]
    panel_study.main(["data", *models, "--every=12", "--jobs=1"])
    assert re.search(r"us_stocks( \| [^|]+ / [^|]+){5} \|", capsys.readouterr().out)


def test_coverage_study():
    table = monte_carlo.coverage(6, 1)
    assert (table["bias"].abs() < 2 * table["median std err"]).all()
    assert table["coverage"].mean() > 0.8


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("monte_carlo bbm --replications 2 --jobs 1", "RMSE d"),
        ("monte_carlo intervals --replications 1 --jobs 1", "fixed parameters"),
        ("monte_carlo almsv --replications 1 --jobs 1", "sigma_eta"),
        ("horse_race --series nasdaq --origins 60 --jobs 1", "nasdaq 22"),
        ("rival_starts --starts 1 --jobs 1", "| ARFIMA(1, d, 1) |"),
        ("short_samples WIDE --windows 1 --starts 2 --jobs 1", "| APARCH"),
        ("random_starts WIDE --series 1 --starts 2 --jobs 1", "| 3500 | 2 |"),
        ("skfolio_estimators WIDE --months 2 --books 1 --jobs 1", "QLIKE difference"),
        ("ranking --series wti --days 400 --origins 40 --jobs 1", "SWARCH"),
        ("hidden starts --series 1 --starts 1 --jobs 1", "| SWARCH"),
        ("hidden limits --replications 1 --jobs 1", "carried over"),
        ("book WIDE --cases 1 --origins 12 --jobs 1", "historical 1% VaR"),
        ("minimum_variance WIDE --series 3 --origins 30 --jobs 1", "FIFGARCH"),
        (
            "posterior_ranks --models FIFGARCH --replications 1 --draws 30 --jobs 1",
            "power",
        ),
        ("posterior_forecasts WIDE --every 84 --years 1 --draws 10 --jobs 1", "QLIKE"),
        ("other_estimators --replications 1 --nobs 500 --jobs 1", "| Whittle"),
        ("screening ALL --trials 1 --nights 25 --parts detection clean cost", "JSON"),
        ("realized_study ALL --series 1 --processes FIFGARCH --windows 2", "90% set"),
        ("calendar_effects ALL --replications 2 --series 1", "weekdays"),
        ("realized_asymmetry ALL --series 1", "not stationary"),
        ("figure --output OUTPUT", "Wrote"),
        ("leverage table1 --replications 1 --jobs 1", "kurtosis"),
        ("leverage table3 DATA", "loglikelihood"),
        ("peers DATA --draws 10", "BEKK, full"),
        ("hwang DATA --nobs 250", "Q^2(20)"),
        ("dax DATA --lags 5 --output OUTPUT", "Sample variance"),
    ],
)
def test_studies(command, expected, capsys, tmp_path):
    name, *words = command.split()
    places = {"OUTPUT": str(tmp_path / "figure.png")}
    if "DATA" in words:
        places["DATA"] = str(shared("data/studies"))
    if "ALL" in words:
        places["ALL"] = str(shared("data"))
    if "WIDE" in words:
        places["WIDE"] = str(shared("data/wide"))
    import_module(f"studies.{name}").main([places.get(word, word) for word in words])
    assert expected in capsys.readouterr().out


def test_every_reference_is_in_the_bibliography():
    bibliography = (ROOT / "docs/references.md").read_text("utf-8").splitlines()
    cited = set()
    for name in af.__all__:
        text = getattr(af, name).__doc__ or ""
        for section in re.findall(r"(?s)References\s+-{10}\n(.*?)(?:\n\n|\Z)", text):
            entries = re.split(r"(?m)^\s*- ", section)[1:]
            cited |= {f"- {' '.join(entry.split())}" for entry in entries}
    assert cited == {line for line in bibliography if line.startswith("- ")}
