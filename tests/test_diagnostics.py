"""Diagnostics and figures."""

from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
from models import METHODS, D, L, dense
from numpy.testing import assert_allclose
from scipy.stats import chi2

import kflib


def test_nis_and_nees_by_their_definitions():
    model, _, u = dense(0, steps=20)
    x, z = kflib.simulate(model, 20, u=u, seed=0)
    z[3], z[5, 0] = np.nan, np.nan
    exact, found = (
        oracle.run(model, z, u),
        kflib.diagnose(kflib.filter(model, z, u=u), truth=x, level=0.9),
    )
    e, error = exact.innovations, x - exact.x
    assert found.nis.value[0] == pytest.approx(
        e[0] @ np.linalg.solve(exact.innovation_cov[0], e[0])
    )
    assert found.nis.value[5] == pytest.approx(e[5, 1] ** 2 / exact.innovation_cov[5, 1, 1])
    assert found.nis.loc[3].isna().all()
    assert_allclose(found.nis.loc[[0, 5], ["lower", "upper"]], chi2.ppf([0.05, 0.95], [[2], [1]]))
    assert_allclose(
        found.nees.value, np.einsum("ki,kij,kj->k", error, np.linalg.inv(exact.P), error)
    )


def test_a_right_model_passes_and_a_wrong_one_fails():
    model = kflib.examples.satellite()
    x, z = kflib.simulate(model, 200, runs=50, seed=0)
    z[:, ::7] = np.nan
    right, wrong = (
        kflib.diagnose(kflib.filter(each, z), truth=x)
        for each in (model, replace(model, Q=model.Q / 100))
    )

    def inside(table):
        return table.dropna().eval("lower <= value <= upper").mean()

    assert (
        inside(right.nis) > 0.85
        and inside(right.nees) > 0.85
        and right.whiteness.pvalue.min() > 1e-3
    )
    assert (
        inside(wrong.nis) < 0.2 and inside(wrong.nees) < 0.2 and wrong.whiteness.pvalue.max() < 1e-9
    )
    assert [ax.get_ylabel() for ax in right.plot().axes][1:] == ["NIS", "NEES", "autocorrelation"]
    assert f"NIS within its 95% bounds at {inside(right.nis):.0%}" in repr(right)


def test_bad_diagnoses():
    result = kflib.filter(D(P0=np.diag([1, 0]), Q=np.diag([1, 0])), np.ones((20, 2)))
    for options, message in [
        ({"truth": np.ones((20, 2))}, "P is singular"),
        ({"truth": np.ones((19, 2))}, "truth must have shape"),
        ({"lags": 20}, "lags must be less"),
        ({"level": 1}, "level must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            kflib.diagnose(result, **options)


@pytest.mark.parametrize(
    "index", [pd.period_range("2020", periods=3, freq="Y"), list("abc"), [5, 6, 7]]
)
def test_plots_draw_the_estimates(index):
    z = pd.Series([1, 2, 3], index, name="flow")
    for result in (
        kflib.filter(L(), z, precision=20),
        kflib.smooth(L(), z),
        kflib.forecast(L(), z, 3),
    ):
        truth, estimate = result.plot(truth=[[1], [2], [4]]).axes[0].lines
        assert_allclose(estimate.get_ydata(), result.x[:, 0].astype(float))
        assert_allclose(truth.get_ydata(), [1, 2, 4])
    assert [ax.get_ylabel() for ax in result.plot(columns="flow").axes] == ["flow"]
    with pytest.raises(ValueError, match="columns must be among"):
        result.plot(columns=["x9"])


def test_a_failure_does_not_stretch_the_axis():
    sweep = pd.DataFrame(
        {"delta": [0.1, 0.01, 1e-3, 1e-4], "method": "kf", "rmse": [0.1, 0.2, 1e9, np.nan]}
    )
    ax = kflib.plots.degradation(sweep)
    assert ax.get_ylim()[1] < 1 and np.isfinite(ax.lines[1].get_ydata()).sum() == 2
    styles = [kflib.plots.style(method) for method in METHODS]
    assert (
        len({style["color"] for style in styles}) == len({style["marker"] for style in styles}) == 6
    )
