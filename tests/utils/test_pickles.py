"""Stored data keeps opening, with the same figures."""

import base64
import io
import pickle
import sys
import warnings
import zlib
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import arch_fifgarch
from arch_fifgarch import FIFGARCH, QGARCH, arch_model, risk_measures
from arch_fifgarch._utils.pickling import TAGGED, VersionedPickle
from tests.public import LISTED
from tests.stored import figures as format_2
from tests.stored.classes import unreleased, unreleased_backtests
from tests.stored.objects import figures, objects, read
from tests.support import ROOT

FOLDER = ROOT / "tests" / "stored"
FORMAT_1 = read(FOLDER / "format_1.txt")
FORMAT_2 = read(FOLDER / "format_2.txt")
# Tests are worked out from what is stored, and format 1's release rejected too often.
# These are the columns that do not depend on that.
CORRECTED = {"test": [0], "tests": [0, 2]}
every_object = pytest.mark.parametrize(
    ("kind", "name", "data", "expected"),
    FORMAT_1,
    ids=[f"{kind}: {name}" for kind, name, *_ in FORMAT_1],
)


def opened(data):
    try:
        return pickle.loads(data)
    except NotImplementedError as error:
        if not (pd.__version__.startswith("2.") and "M8[" in str(error)):
            raise
        pytest.skip("these dates were pickled by pandas 3, which pandas 2 cannot read")


def assert_same_figures(found, expected):
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if key in CORRECTED:
            kept = CORRECTED[key]
            actual = np.array(found[key])
            assert_allclose(
                actual[:, kept], np.array(value)[:, kept], 1e-3, err_msg=key
            )
            assert np.isfinite(actual).all()
        elif key == "set":
            # The same bootstrap, allowing for the overlap: 18 origins in blocks of 4.
            ratios = stats.norm.isf(np.array(value) / 2) * (7 / 8 * 9 / 13) ** 0.5
            assert_allclose(found[key], 2 * stats.t.sf(ratios, 18 / 4), 1e-8)
        elif np.asarray(value).dtype.kind != "f":
            assert found[key] == value, key
        else:
            # Format 1 has no errors, and their differences vary with the processor.
            loose = key in ("std_err", "tests")
            assert_allclose(found[key], value, 1e-3 if loose else 1e-8, err_msg=key)


@every_object
def test_format_1_loads_with_its_values(kind, name, data, expected):
    assert_same_figures(figures(kind, name, opened(data)), expected)


class _Recorder(pickle.Unpickler):
    """Notes the modules and classes that a pickle names."""

    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.modules, self.classes, self.names = set(), set(), set()

    def find_class(self, module, name):
        found = super().find_class(module, name)
        self.modules.add(module)
        self.names.add(f"{module}.{name}")
        if isinstance(found, type):
            self.classes.update(found.__mro__)
        return found


def reopened(item):
    """A pickled copy, which must name no internal path and no optional library."""
    if not type(item).__module__.startswith("arch_fifgarch"):
        return item  # arch's own objects are stored as arch stores them
    reader = _Recorder(pickle.dumps(item))
    found = reader.load()
    roots = {module.partition(".")[0] for module in reader.modules}
    assert roots - sys.stdlib_module_names <= {
        "arch",
        "arch_fifgarch",
        "numpy",
        "pandas",
    }
    ours = {name for name in reader.names if name.startswith("arch_fifgarch")}
    assert ours == {"arch_fifgarch._restore"}
    return found


@every_object
def test_format_1_can_be_stored_again(kind, name, data, expected):
    assert_same_figures(figures(kind, name, reopened(opened(data))), expected)


@pytest.mark.parametrize(
    ("kind", "data", "expected"),
    [(kind, data, expected) for kind, _, data, expected in FORMAT_2],
    ids=[f"{kind}: {name}" for kind, name, *_ in FORMAT_2],
)
def test_format_2_loads_with_its_values_and_can_be_stored_again(kind, data, expected):
    for item in (pickle.loads(data), reopened(pickle.loads(data))):
        found = format_2.figures(kind, item)
        for key, values in expected.items():
            if np.asarray(values).dtype.kind != "f":
                assert found[key] == values, key
            elif key == "persistence" and np.isnan(values).all():
                continue  # that of arch's processes was not worked out then
            else:
                # Numerical derivatives vary with the processor.
                loose = key.startswith(("std_err", "param_cov", "data_share"))
                rtol = 1e-3 if loose else 1e-8
                assert_allclose(found[key], values, rtol, 1e-12, err_msg=key)


def test_every_public_class_is_in_format_2_or_awaits_the_next_recording():
    named = set()
    for item in unreleased().values():
        expected = format_2.figures("realized", item)
        np.testing.assert_equal(format_2.figures("realized", reopened(item)), expected)
        parts = item, item.model, getattr(item.model, "volatility", None)
        named.update(map(type, parts))
    for item in unreleased_backtests():
        assert repr(reopened(item)) == repr(item)
        named.add(type(item))
    for _, _, data, _ in FORMAT_2:
        (reader := _Recorder(data)).load()
        named |= reader.classes
    public = [attrgetter(path)(arch_fifgarch) for path in LISTED]
    classes = {item for item in public if isinstance(item, type)}
    assert {item for item in classes - named if not issubclass(item, Warning)} == set()


def test_every_new_object_keeps_what_it_has_reported():
    with warnings.catch_warnings(action="ignore"):
        made = objects()
    for kind, items in made.items():
        for name, item in items.items():
            expected = figures(kind, name, item)
            np.testing.assert_equal(figures(kind, name, reopened(item)), expected)


def test_labels_and_values_in_arrow_are_stored_without_it(sp500):
    y = sp500[:300].astype("float64[pyarrow]")
    y.index = pd.MultiIndex.from_product([["SPX"], y.index.strftime("%m/%d/%Y")])
    x = y.abs().shift(fill_value=1.0).to_frame("size")
    result = arch_model(y.to_frame("r"), x, "LS", vol=QGARCH(exog=x)).fit(disp="off")
    assert reopened(result.forecast(x=[1], exog=[1])).variance.notna().all(axis=None)
    found = reopened(result)
    pd.testing.assert_series_equal(found.resid, result.resid)
    pd.testing.assert_frame_equal(found.param_cov, result.param_cov)
    assert found.model.fix(found.params).loglikelihood == pytest.approx(
        result.loglikelihood
    )


def test_standard_errors_are_stored_and_not_recomputed(sp500, monkeypatch):
    result = arch_model(sp500[:300], vol=QGARCH()).fit(disp="off")
    data, expected = pickle.dumps(result), result.std_err
    monkeypatch.delattr("arch_fifgarch.models.univariate.result.covariance")
    assert opened(data).std_err.equals(expected)


def load(name):
    if int(pd.__version__[0]) < 3:
        pytest.skip("the file was written by pandas 3")
    text = (FOLDER / name).read_text()
    return pickle.loads(zlib.decompress(base64.b64decode(text)))


def test_format_1_keeps_its_news_centred_under_the_normal():
    """The file holds FIEGARCH and Box-Cox fits with t and GED errors, and figures."""
    for first, errors, variance, risk in load("format_1_logarithmic.txt"):
        for result in (first, pickle.loads(pickle.dumps(first))):
            assert_allclose(result.std_err, errors, rtol=1e-3)
            assert_allclose(result.forecast().variance, variance, rtol=1e-8)
            found = risk_measures(result, 0.05, 3, "historical", simulations=500)
            assert_allclose(found, risk, rtol=1e-8)
            fixed = result.model.fix(result.params)
            assert fixed.loglikelihood == pytest.approx(result.loglikelihood)


def test_format_1_opens_with_arrow_labels():
    """The file holds objects, and figures from them, pickled when format 1 was new."""
    stored = load("format_1_arrow.txt")
    for process, names in stored["processes"]:
        assert process.parameter_names() == names
    for result, options, errors, variance in stored["results"]:
        assert_allclose(result.std_err, errors, rtol=1e-3)
        assert_allclose(result.forecast(**options).variance, variance, rtol=1e-8)
        assert str(result.summary())
    in_mean, params, value = stored["in_mean"]
    assert in_mean.fix(params).loglikelihood == pytest.approx(value)
    rolling, risk = stored["rolling"]
    assert_allclose(rolling.expected_shortfall(0.05), risk)


def test_nothing_of_the_kernel_is_stored_and_later_formats_are_refused():
    assert b"kernels" not in pickle.dumps(FIFGARCH())
    with pytest.raises(ValueError, match="upgrade"):
        FIFGARCH().__setstate__({"version": 4})
    with pytest.raises(ValueError, match=r"holds a FIFGARCX.*upgrade"):
        pickle.loads(pickle.dumps(FIFGARCH()).replace(b"FIFGARCH", b"FIFGARCX"))


def _subclasses(kind):
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def test_every_stored_class_has_a_tag():
    """Only a base class needs none."""
    untagged = {
        kind
        for kind in _subclasses(VersionedPickle)
        if kind.__module__.startswith("arch_fifgarch") and not kind.__subclasses__()
    } - set(TAGGED.values())
    assert untagged == set()


class OwnProcess(FIFGARCH):
    pass


def test_a_users_subclass_is_pickled_by_its_own_path():
    found = pickle.loads(pickle.dumps(OwnProcess(shift=0)))
    assert (type(found), found.held["shift"]) == (OwnProcess, 0)
