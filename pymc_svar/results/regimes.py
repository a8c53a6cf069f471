"""The regimes of a result in one form, whichever process made them, and their labels."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pymc_svar.results.matching import MAX_ROUNDS, SUBSAMPLE, match

if TYPE_CHECKING:
    from pymc_svar.results.fit import Fit


class Regimes:
    """Arrays with an axis of *chains*: one for all shocks, or one for each.

    Attributes
    ----------
    variance : (draws, shock, regime)
    path : (draws, time, chains)
    """

    def __init__(self, fit: "Fit") -> None:
        if "regime_variance" not in fit.draws:
            raise ValueError(
                "This model has no regimes. They come with `MarkovSwitching`, `NormalMixture` and "
                "`KnownBreaks`."
            )
        self.fit, self.variance = fit, fit.array("regime_variance", "shock", "regime")
        self.count, self.known = self.variance.shape[2], "regime_path" in fit.constants
        if self.known:
            path = np.broadcast_to(fit.constants["regime_path"], (len(fit.B0), len(fit.y)))
        else:
            path = fit.array("regime_path", "time")
        self.per_shock = path.ndim == 3
        self.path = path if self.per_shock else path[:, :, None]

    @cached_property
    def initial(self) -> np.ndarray:
        """The (draws, chains, regime) probabilities of the state before the sample."""
        name = "regime_weights" if "regime_weights" in self.fit.draws else "initial_probabilities"
        return self.fit.array(name).reshape(len(self.path), -1, self.count)

    @cached_property
    def transition(self) -> np.ndarray:
        """The (draws, chains, regime, next regime) probabilities."""
        shape = (*self.initial.shape, self.count)
        if "regime_weights" in self.fit.draws:
            return np.broadcast_to(self.initial[:, :, None], shape)
        return self.fit.array("transition_probabilities").reshape(shape)

    def variance_along(self, path: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        """The (draws, time, shock) variances along (draws, time, chains) paths."""
        return np.take_along_axis(self.variance[part].mT, path, axis=1)

    def squared_shocks(self, part: slice) -> np.ndarray:
        """The squared shocks, with every other factor of `shock_sd` divided out."""
        standardised = self.fit.shocks_at(draws=part) / self.fit.shock_sd[part]
        return standardised**2 * self.variance_along(self.path[part], part)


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
    if (order == np.arange(order.shape[-1])).all():
        return draws

    dims = ("chain", "draw", *["shock"] * per_shock)
    order = order.reshape(*variance.shape[: len(dims)], -1)
    rows = np.concatenate([np.zeros_like(order[..., :1]), order + 1], axis=-1)
    orders = {"regime": order, "next_regime": order, "regime_row": rows}
    changed = {}
    for name, values in draws.data_vars.items():
        for dim in (dim for dim in values.dims if dim in orders and values.sizes[dim] > 1):
            index = xr.Variable((*dims, dim), orders[str(dim)])
            changed[name] = values = _gathered(values, index, str(dim))
    path = draws["regime_path"].transpose(*dims, "time")
    renumbered = np.take_along_axis(order.argsort(axis=-1), path.to_numpy(), axis=-1)
    changed["regime_path"] = path.copy(data=renumbered).transpose(*draws["regime_path"].dims)
    return draws.assign(changed)


def _gathered(values: xr.DataArray, index: xr.Variable, dim: str) -> xr.DataArray:
    positions = index.set_dims(values.dims).to_numpy()
    return values.copy(
        data=np.take_along_axis(values.to_numpy(), positions, values.get_axis_num(dim))
    )


def _matched(logs: np.ndarray, sorted_order: np.ndarray) -> np.ndarray:
    def assign(values: np.ndarray, benchmark: np.ndarray) -> np.ndarray:
        cost = ((benchmark[:, :, None] - values[:, :, None, :]) ** 2).sum(axis=1)
        return match(np.exp(-cost / (1 + cost.max(axis=(1, 2), keepdims=True))), [regimes])[0]

    regimes = np.arange(logs.shape[2])
    chosen = np.linspace(0, len(logs) - 1, min(len(logs), SUBSAMPLE)).astype(int)
    sample = np.take_along_axis(logs[chosen], sorted_order[chosen], axis=2)
    benchmark = sample[len(sample) // 2]
    for _ in range(MAX_ROUNDS):
        previous = benchmark
        benchmark = np.take_along_axis(sample, assign(sample, previous)[:, None], axis=2).mean(
            axis=0
        )
        if np.array_equal(benchmark, previous):
            break
    return assign(logs, benchmark[:, benchmark.mean(axis=0).argsort()])
