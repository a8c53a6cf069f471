"""Give each regime one number in every draw."""

import math

import numpy as np
import xarray as xr

from pymc_svar.results.groups import SAMPLE_DIMS
from pymc_svar.results.normalising.matching import MAX_ROUNDS, SUBSAMPLE, match

_CHUNK_ENTRIES = 2**16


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
    """Index several dimensions draw by draw, in one pass. A dimension of length 1 stays."""
    values = values.transpose(*SAMPLE_DIMS, ...)
    source, offsets = np.ascontiguousarray(values), []
    for axis, (dim, size) in enumerate(zip(values.dims, values.shape, strict=True)):
        moves = dim in indices and size > 1
        index = indices[str(dim)] if moves else xr.Variable((dim,), np.arange(size))
        stride = math.prod(values.shape[axis + 1 :])
        offsets.append((index.set_dims(values.dims).to_numpy(), stride))
    result = np.empty(np.broadcast_shapes(*(index.shape for index, _ in offsets)), values.dtype)
    step = max(1, _CHUNK_ENTRIES // result[:, 0].size)
    for part in (slice(start, start + step) for start in range(0, result.shape[1], step)):
        terms = (
            (index[:, part] if index.shape[1] > 1 else index) * stride for index, stride in offsets
        )
        result[:, part] = source.take(sum(terms))
    return xr.Variable(values.dims, result, values.attrs)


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
