"""Give each regime one number in every draw."""

import numpy as np
import xarray as xr

from pymc_svar.results.groups import SAMPLE_DIMS
from pymc_svar.results.normalising.matching import centre, match, subsample

_ROUNDS = 5  # of matching the paths to their mean


def order_regimes(draws: xr.Dataset, *, match_draws: bool) -> xr.Dataset:
    """Number the regimes from calm to turbulent, by the geometric mean of their variances.

    Two regimes can tie on that and still differ, when one shock's variance is high in each. So
    with `match_draws` each draw is matched to a benchmark, and only the benchmark is sorted.
    """
    per_shock = "shock" in draws["regime_path"].dims
    variance = draws["regime_variance"].transpose("chain", "draw", "shock", "regime")
    logs = np.log(variance.to_numpy()).reshape(-1, *variance.shape[2:])
    order = (logs if per_shock else logs.mean(axis=1, keepdims=True)).argsort(axis=-1)
    if match_draws and not per_shock:
        order = _matched(logs, order)[:, None]
    return _renumbered(draws, order)


def order_switching_regimes(draws: xr.Dataset, *, match_draws: bool) -> xr.Dataset:
    """Number regimes of coefficients from calm to turbulent, by their covariances' determinants.

    Regimes may differ in their coefficients alone. So with `match_draws`, each draw takes the
    numbers under which its path agrees best with the others', and only their mean is sorted.
    """
    B0 = draws["B0"].transpose(*SAMPLE_DIMS, "regime", "shock", "variable").to_numpy()
    sizes = -np.linalg.slogdet(B0.reshape(-1, *B0.shape[2:]))[1]
    if not match_draws:
        return _renumbered(draws, sizes.argsort(axis=1))
    path = draws["regime_path"].transpose(*SAMPLE_DIMS, "time").to_numpy().reshape(len(sizes), -1)
    regimes = np.arange(sizes.shape[1])
    members = (path[:, None] == regimes[:, None]).astype("float32")

    def assign(values: np.ndarray, benchmark: np.ndarray) -> np.ndarray:
        return match(np.exp(benchmark @ values.mT / path.shape[1]), [regimes])[0]

    def matched_to(benchmark: np.ndarray) -> np.ndarray:
        return np.take_along_axis(sample, assign(sample, benchmark)[..., None], axis=1)

    sample = subsample(members)
    benchmark = sample[-1]
    for _ in range(_ROUNDS):
        benchmark = matched_to(benchmark).mean(axis=0)
    order = assign(members, benchmark)
    return _renumbered(draws, order[:, np.take_along_axis(sizes, order, 1).mean(axis=0).argsort()])


def _renumbered(draws: xr.Dataset, order: np.ndarray) -> xr.Dataset:
    """The draws in which regime m is the one that was `order[..., m]`."""
    if (order == np.arange(order.shape[-1])).all():
        return draws
    dims = (*SAMPLE_DIMS, *["shock"] * ("shock" in draws["regime_path"].dims))
    order = order.reshape(*(draws.sizes[dim] for dim in dims), -1)
    rows = np.concatenate([np.zeros_like(order[..., :1]), order + 1], axis=-1)
    orders = {"regime": order, "next_regime": order, "regime_row": rows}
    indices = {dim: xr.Variable((*dims, dim), index) for dim, index in orders.items()}
    changed = {
        name: _gathered(values.variable, indices)
        for name, values in draws.data_vars.items()
        if not indices.keys().isdisjoint(values.dims)
    }
    path = draws["regime_path"].variable
    numbers = xr.Variable((*dims, "time"), order.argsort(axis=-1))
    changed["regime_path"] = _gathered(numbers, {"time": path}).transpose(*path.dims)
    return draws.assign(changed)


def _gathered(values: xr.Variable, indices: dict[str, xr.Variable]) -> xr.Variable:
    """The values, with each draw's own `indices` applied to their dimensions longer than 1."""
    values = values.transpose(*SAMPLE_DIMS, ...)
    moving = {dim: index for dim, index in indices.items() if values.sizes.get(dim, 1) > 1}
    still = {dim: xr.Variable((dim,), np.arange(size)) for dim, size in values.sizes.items()}
    key = tuple(index.set_dims(values.dims).to_numpy() for index in (still | moving).values())
    return xr.Variable(values.dims, values.to_numpy()[key], values.attrs)


def _matched(logs: np.ndarray, sorted_order: np.ndarray) -> np.ndarray:
    def assign(values: np.ndarray, benchmark: np.ndarray) -> np.ndarray:
        cost = ((benchmark[:, :, None] - values[:, :, None, :]) ** 2).sum(axis=1)
        return match(np.exp(-cost / (1 + cost.max(axis=(1, 2), keepdims=True))), [regimes])[0]

    def matched_to(benchmark: np.ndarray) -> np.ndarray:
        return np.take_along_axis(sample, assign(sample, benchmark)[:, None], axis=2)

    regimes = np.arange(logs.shape[2])
    sample = np.take_along_axis(subsample(logs), subsample(sorted_order), axis=2)
    benchmark = centre(sample, matched_to)
    return assign(logs, benchmark[:, benchmark.mean(axis=0).argsort()])
