"""Other libraries, each set up to filter one of our models and return the filtered means."""

import cuthbert
import jax
import kalman_py
import numba
import numpy as np
import pykalman
import simdkalman
from cuthbert.gaussian import kalman as cuthbert_kalman
from dynamax import linear_gaussian_ssm as dynamax
from filterpy.kalman import KalmanFilter, SquareRootKalmanFilter
from statsmodels.tsa.statespace import kalman_filter, mlemodel, sarimax

from kflib import Model
from kflib.linalg import psd_factor

jax.config.update("jax_enable_x64", True)


def first_prior(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Move our prior to the first observation, where most libraries put theirs."""
    return model.F @ model.x0, model.F @ model.P0 @ model.F.T + model.Q


def with_kalman_py(model: Model, z: np.ndarray, backend: str, square_root: bool):
    parts = (np.array(getattr(model, name)) for name in ("F", "H", "Q", "R", "x0", "P0"))
    peer = kalman_py.KalmanFilter(*parts, square_root=square_root)
    data = jax.numpy.asarray(z) if backend == "jax" else z
    return lambda: jax.block_until_ready(peer.filter(data, backend=backend).means)


def with_filterpy(model: Model, z: np.ndarray, square_root: bool):
    def run():
        peer = (SquareRootKalmanFilter if square_root else KalmanFilter)(*model.H.shape[::-1])
        peer.F, peer.H, peer.R, peer.P = model.F, model.H, model.R, model.P0
        peer.x, means = model.x0[:, None].copy(), []
        if square_root:  # its setter takes a Cholesky factor, which fails on a singular Q
            peer._Q1_2 = psd_factor(model.Q).T
        else:
            peer.Q = model.Q
        for row in z:
            peer.predict()
            peer.update(row[:, None])
            means.append(peer.x[:, 0].copy())
        return np.array(means)

    return run


def with_filterpy_and_noises(model: Model, z: np.ndarray, noises: list[np.ndarray]):
    def run():
        peer = KalmanFilter(*model.H.shape[::-1])
        peer.H, peer.R, peer.P = model.H, model.R, model.P0
        peer.x, means = model.x0[:, None].copy(), []
        for row, Q in zip(z, noises, strict=True):
            peer.predict(F=model.F, Q=Q)
            peer.update(row[:, None])
            means.append(peer.x[:, 0].copy())
        return np.array(means)

    return run


def with_pykalman(model: Model, z: np.ndarray):
    mean, covariance = first_prior(model)
    peer = pykalman.KalmanFilter(model.F, model.H, model.Q, model.R, None, None, mean, covariance)
    return lambda: peer.filter(z)[0]


def with_statsmodels(model: Model, z: np.ndarray, **options):
    m, n = model.H.shape
    matrices = {"design": model.H, "obs_cov": model.R, "transition": model.F, "state_cov": model.Q}
    peer = kalman_filter.KalmanFilter(m, n, selection=np.eye(n), tolerance=0, **matrices)
    peer.set_filter_method(**options)
    peer.bind(np.ascontiguousarray(z))
    peer.initialize_known(*first_prior(model))
    return lambda: peer.filter().filtered_state.T


def with_simdkalman(model: Model, z: np.ndarray):
    peer, (mean, covariance) = (
        simdkalman.KalmanFilter(model.F, model.Q, model.H, model.R),
        first_prior(model),
    )
    wanted = {"smoothed": False, "filtered": True, "observations": False}
    return lambda: peer.compute(z, 0, mean[:, None], covariance, **wanted).filtered.states.mean


def with_dynamax(model: Model, z: np.ndarray):
    (m, n), array = model.H.shape, jax.numpy.asarray
    parameters = dynamax.ParamsLGSSM(
        dynamax.ParamsLGSSMInitial(*map(array, first_prior(model))),
        dynamax.ParamsLGSSMDynamics(*map(array, (model.F, np.zeros(n), np.zeros((n, 0)), model.Q))),
        dynamax.ParamsLGSSMEmissions(
            *map(array, (model.H, np.zeros(m), np.zeros((m, 0)), model.R))
        ),
    )

    def single(series):
        found = dynamax.lgssm_filter(parameters, series)
        return found.filtered_means, found.marginal_loglik

    run, data = jax.jit(jax.vmap(single) if z.ndim == 3 else single), array(z)
    return lambda: jax.block_until_ready(run(data))[0]


def with_cuthbert(model: Model, z: np.ndarray):
    (m, n), data = model.H.shape, jax.numpy.asarray(z)
    F, H, x0 = map(jax.numpy.asarray, (model.F, model.H, model.x0))
    Q, R, P0 = (jax.numpy.asarray(psd_factor(C).T) for C in (model.Q, model.R, model.P0))
    peer = cuthbert_kalman.build_filter(
        x0, P0, lambda _: (F, jax.numpy.zeros(n), Q), lambda row: (H, jax.numpy.zeros(m), R, row)
    )
    run = jax.jit(lambda series: cuthbert.filter(peer, series, peer.init_prepare()).mean[1:])
    return lambda: jax.block_until_ready(run(data))


@numba.njit
def _square_root_filter(F, Q_half, H, R_half, x, S, z):
    m, n = H.shape
    means = np.empty((len(z), n))
    for k in range(len(z)):
        x = F @ x
        S = np.linalg.qr(np.vstack((S @ F.T, Q_half)))[1].copy()
        pre = np.vstack((np.hstack((R_half, np.zeros((m, n)))), np.hstack((S @ H.T, S))))
        post = np.linalg.qr(pre)[1]
        S = post[m:, m:].copy()
        x = x + np.linalg.solve(post[:m, :m].T, z[k] - H @ x) @ post[:m, m:].copy()
        means[k] = x
    return means


def with_njit(model: Model, z: np.ndarray):
    """Run `sr-kf` as one would write it for ``numba.njit``, with NumPy's own linear algebra."""
    Q_half, R_half, S = (psd_factor(C).copy() for C in (model.Q, model.R, model.P0))
    F, H, x0 = (np.array(A) for A in (model.F, model.H, model.x0))
    return lambda: _square_root_filter(F, Q_half, H, R_half, x0, S, z)


def fit_with_statsmodels(build, variances, theta0, z: np.ndarray, burn: int):
    """Fit the same model; ``variances(theta)`` gives R and Q. The run returns the maximum."""
    model = build(theta0)
    n, diffuse = len(model.x0), isinstance(model.P0, str)

    class Peer(mlemodel.MLEModel):
        start_params = np.array(theta0, float)

        def update(self, params, **keywords):
            self["obs_cov", 0, 0], self["state_cov"] = variances(super().update(params, **keywords))

    def run():
        peer = Peer(z, k_states=n, loglikelihood_burn=burn)
        peer["design"], peer["transition"], peer["selection"] = model.H, model.F, np.eye(n)
        if diffuse:  # its log-likelihood keeps the ln 2π of each diffuse state, and ours does not
            peer.ssm.initialize_diffuse()
            return peer.fit(disp=False, maxiter=500).llf + n / 2 * np.log(2 * np.pi)
        # Q is lost in so wide a prior.
        peer.initialize_known(model.F @ model.x0, model.F @ model.P0 @ model.F.T)
        return peer.fit(disp=False, maxiter=500).llf

    return run


def fit_arma_with_statsmodels(theta0, z: np.ndarray):
    """Fit an ARMA(1, 1) model without a mean. The run returns the maximum."""
    return lambda: sarimax.SARIMAX(z, order=(1, 0, 1)).fit(theta0, disp=False).llf
