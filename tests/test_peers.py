"""statsmodels and filterpy as outside references."""

import numpy as np
import pandas as pd
import pytest
from filterpy.kalman import KalmanFilter
from models import METHODS, L, dense
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.structural import UnobservedComponents

import kflib


@pytest.mark.parametrize("method", METHODS)
def test_filterpy(method):
    model, z, u = dense(0, steps=30)
    peer, result = KalmanFilter(3, 2, 2), kflib.filter(model, z, u=u, method=method)
    peer.F, peer.B, peer.H, peer.R = model.F, model.B, model.H, model.R
    peer.Q, peer.x, peer.P = model.G @ model.Q @ model.G.T, model.x0[:, None], model.P0
    for k in range(len(z)):
        peer.predict(u[k, :, None])
        peer.update(z[k])
        assert_allclose(result.x[k], peer.x[:, 0])
        assert_allclose(result.gain[k], peer.K)
        assert_allclose(result.loglik_terms[k], peer.log_likelihood)


def test_statsmodels():
    model, z, u = dense(1, steps=30, gaps=True)
    peer = MLEModel(z, k_states=3, k_posdef=2, tolerance=0)
    peer["transition"], peer["selection"], peer["state_cov"] = model.F, model.G, model.Q
    peer["design"], peer["obs_cov"] = model.H, model.R
    P1 = model.F @ model.P0 @ model.F.T + model.G @ model.Q @ model.G.T
    peer.initialize_known(model.F @ model.x0, P1)  # its prior is at the first observation
    expected, none = peer.smooth([]), np.zeros((35, 2))
    for method in METHODS:
        result = kflib.filter(model, z, u=none[:30], method=method)
        assert_allclose(result.x, expected.filtered_state.T)
        assert_allclose(result.loglik, expected.llf)
    smoothed = kflib.smooth(model, z, u=none[:30])
    assert_allclose(smoothed.x, expected.smoothed_state.T)
    assert_allclose(smoothed.P, expected.smoothed_state_cov.T)
    ahead, theirs = kflib.forecast(model, z, 5, u=none), expected.get_forecast(5)
    assert_allclose(ahead.z, theirs.predicted_mean)
    assert_allclose(ahead.z_cov, theirs.var_pred_mean)
    assert_allclose(
        ahead.to_frame(0.9)[["z1_lower", "z2_lower"]], theirs.conf_int(alpha=0.1)[:, :2]
    )


def test_fit_and_whiteness_against_statsmodels():
    z = pd.read_csv("notebooks/data/nile.csv").volume.to_numpy(float)
    peer = UnobservedComponents(z, "llevel", use_exact_diffuse=True, tolerance=0)
    theirs = peer.fit(
        disp=False, cov_type="approx", method="nm", maxiter=2000, xtol=1e-8, ftol=1e-12
    )
    ours = kflib.fit(lambda t: L(R=t[0], Q=t[1], P0=1e14), [1e4, 1e3], z, burn=1)
    assert_allclose(ours.theta, theirs.params, 1e-3)
    assert_allclose(ours.stderr, theirs.bse, 1e-2)
    found = kflib.diagnose(kflib.filter(ours.model, z), burn=1, lags=9)
    expected = acorr_ljungbox(theirs.standardized_forecasts_error[0, 1:], lags=[9])
    assert_allclose(found.whiteness[["statistic", "pvalue"]], expected, 1e-3)
