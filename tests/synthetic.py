"""Results built by hand, so that analyses are tested without sampling."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_svar.results.reading import read_fit
from pymc_svar.results.settings import encode


def make_fit(
    A,
    B0,
    y,
    lags,
    *,
    exogenous=None,
    shock_sd=None,
    shocks=None,
    B0_free=None,
    shock_group=None,
    family="svar",
    group="posterior",
    normalised=True,
    settings=None,
):
    """Build a result from arrays with leading (chain, draw) axes, or from one draw without them.

    `y` and `exogenous` include the presample. `normalised=True` makes analyses take `B0` as given.
    """
    A, B0 = np.asarray(A, dtype=float), np.asarray(B0, dtype=float)
    if B0.ndim == 2:
        A, B0 = A[None, None], B0[None, None]
        shock_sd = None if shock_sd is None else np.asarray(shock_sd, dtype=float)[None, None]
    y = y if isinstance(y, pd.DataFrame) else pd.DataFrame(y).add_prefix("y")
    index = y.index.to_timestamp() if isinstance(y.index, pd.PeriodIndex) else y.index
    frequency = index.freqstr if isinstance(index, pd.DatetimeIndex) else None
    variables, time = list(y.columns), index[lags:].to_numpy()
    regressors = [f"{name}.L{lag + 1}" for lag in range(lags) for name in variables] + ["constant"]
    usual = {"family": family, "frequency": frequency, "volatility": []}
    settings = encode(usual | (settings or {}))
    coords = {"variable": variables, "shock": shocks or variables}

    constants = xr.Dataset(
        {
            "presample": (("presample_time", "variable"), y.to_numpy()[:lags]),
            "specification": ("setting", np.ones(len(settings))),
        },
        coords | {"presample_time": index[:lags].to_numpy(), "setting": settings},
    )
    if exogenous is not None:
        if not isinstance(exogenous, pd.DataFrame):
            exogenous = pd.DataFrame(exogenous).add_prefix("x")
        regressors += list(exogenous.columns)
        constants["exogenous"] = xr.DataArray(
            exogenous.to_numpy()[lags:],
            {"time": time, "exogenous_variable": list(exogenous.columns)},
        )
    sample = ("chain", "draw")
    coords |= {"regressor": regressors, "chain": range(A.shape[0]), "draw": range(A.shape[1])}
    draws = xr.Dataset(
        {"A": ((*sample, "variable", "regressor"), A), "B0": ((*sample, "shock", "variable"), B0)},
        coords,
        {"normalised": 1} if normalised else {},
    )
    if shock_sd is not None and np.ndim(shock_sd) == 4:
        draws = draws.assign(shock_sd=((*sample, "time", "shock"), shock_sd), time=time)
    elif shock_sd is not None:
        draws["shock_sd"] = ((*sample, "shock"), shock_sd)
    if family == "svar":
        free = B0.any(axis=(0, 1)) if B0_free is None else np.asarray(B0_free, dtype=bool)
        groups = np.arange(len(free)) if shock_group is None else shock_group
        constants["B0_free"] = (("shock", "variable"), free.astype(float))
        constants["A_free"] = xr.ones_like(draws["A"].isel(chain=0, draw=0, drop=True))
        constants["shock_group"] = ("shock", groups)
        draws["B0_entries"] = ((*sample, "B0_entry"), B0[:, :, free])
    observed = xr.Dataset(
        {"y": (("time", "variable"), y.to_numpy()[lags:])}, {"time": time, "variable": variables}
    )
    return xr.DataTree.from_dict(
        {group: draws, "observed_data": observed, "constant_data": constants}
    )


def partly_explosive_fit(explosive=None, **options):
    """Build a result of 200 quarters in which the marked (chain, draw) entries have a root of 1.1.

    By default they are 9 and 12 of the 200 draws in each of two chains.
    """
    if explosive is None:
        explosive = np.arange(200) % np.array([[23], [17]]) == 3
    rng = np.random.default_rng(0)
    A = 0.8 * np.eye(2, 3) + rng.normal(0, 0.04, (*explosive.shape, 2, 3))
    A[explosive, 0, :2] = 1.1, 0
    B0 = np.tril(np.array([[1, 0], [0.4, 1]]) + rng.normal(0, 0.05, (*explosive.shape, 2, 2)))
    dates = pd.date_range("1970-01-01", periods=200, freq="QS-OCT")
    return make_fit(A, B0, pd.DataFrame(rng.normal(size=(200, 2)), dates, ["a", "b"]), 1, **options)


def random_fit(size=3, lags=2, *, chains=2, draws=50, names=None, seed=0, **options):
    """Build a recursive result with persistent dynamics, on 40 quarters of noise."""
    rng = np.random.default_rng(seed)
    shape = (size, size * lags + 1 + np.shape(options.get("exogenous", [[]]))[1])
    A = 0.7 * np.eye(*shape) + rng.normal(0, 0.15 / size, shape)
    A = A + rng.normal(0, 0.06 / size, (chains, draws, *shape))
    B0 = np.eye(size) + rng.normal(0, 0.2, (size, size))
    B0 = np.tril(B0 + rng.normal(0, 0.05, (chains, draws, size, size)))
    y = pd.DataFrame(
        rng.normal(size=(40, size)),
        pd.date_range("2000-01-01", periods=40, freq="QS-OCT"),
        names or [f"y{i}" for i in range(size)],
    )
    return make_fit(A, B0, y, lags, **options)


def masked(idata, kept):
    """The result with NaN in every draw that is not `kept`."""
    idata = idata.copy()
    idata["posterior"] = idata["posterior"].to_dataset().where(kept)
    return idata


def drifting_fit(size=3, lags=2, *, draws=20, step=0.01, seed=0, **options):
    """Build a result that stores random walks of `A`, `B0` and `shock_sd`, each with `time`."""
    idata = random_fit(size, lags, draws=draws, seed=seed, **options)
    rng, time = np.random.default_rng(seed), idata["observed_data"]["time"].values
    posterior = idata[options.get("group", "posterior")].to_dataset()

    def walk(start, scale):
        path = start.expand_dims(time=time, axis=2)
        return path + scale * rng.normal(size=path.shape).cumsum(axis=2)

    paths = {
        "A": walk(posterior["A"], step),
        "B0": walk(posterior["B0"], 0.02 * np.tri(size, k=-1)),
    }
    paths["shock_sd"] = np.exp(walk(xr.zeros_like(posterior["B0"].sum("variable")), 0.1))
    idata[options.get("group", "posterior")] = posterior.assign(paths)
    return idata


def in_other_units(idata, units):
    """The same constant draws and data, with each variable multiplied by its entry of `units`."""
    fit = read_fit(idata)
    A = idata.posterior["A"].to_numpy() * units[:, None] / np.append(np.tile(units, fit.lags), 1)
    y = pd.DataFrame(fit.observed * units, fit.whole_time, fit.variables)
    return make_fit(A, idata.posterior["B0"].to_numpy() / units, y, fit.lags)
