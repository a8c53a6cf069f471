"""Uhlig's robust bounds, beside a search among rotations: ``python -m benchmarks.bounds``."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import pymc_svar as ps

SIGNS = {"gdpdef": -1, "cprindex": -1, "bognonbr": -1, "fedfunds": +1}
DRAWS, HORIZON, SEARCHED = 1000, 60, 10


def main() -> None:
    """Print the time, and how much of the bounds a search among random rotations finds."""
    data = ps.datasets.load("monetary")
    prior = ps.Minnesota(tightness=0.2, sum_of_coefficients=None, single_unit_root=None)
    model = ps.bvar((100 * data).assign(fedfunds=data["fedfunds"]), 12, prior=prior)
    idata = ps.sample(model, DRAWS, chains=1, random_seed=1, progressbar=False)
    signs = [ps.Sign("monetary", name, sign, range(6)) for name, sign in SIGNS.items()]
    start = time.process_time()
    bounds = ps.robust_bounds(idata, signs, HORIZON)
    seconds = time.process_time() - start
    print(f"Exact bounds of {DRAWS:,} draws up to horizon {HORIZON}: {seconds:.1f} s")

    responses = ps.impulse_responses(idata.isel(draw=slice(SEARCHED)), HORIZON)[0]
    restricted = responses.sel(variable=list(SIGNS), horizon=range(6)).to_numpy()
    rows = restricted.swapaxes(2, 3) * np.array(list(SIGNS.values()))[:, None, None]
    rng = np.random.default_rng(0)
    for tries in 10**4, 10**5, 10**6:
        start, widths, outside = time.process_time(), [], 0
        for draw, paths in enumerate(responses.to_numpy()):
            mixes = rng.standard_normal((tries, len(paths)))
            mixes = mixes[(mixes @ rows[draw].reshape(-1, len(paths)).T > 0).all(axis=1)]
            found = mixes / np.linalg.norm(mixes, axis=1, keepdims=True) @ paths
            low, high = found.min(axis=1), found.max(axis=1)
            lower, upper = (bounds[end][0, draw].to_numpy() for end in ("lower", "upper"))
            outside += (low < lower).sum() + (high > upper).sum()
            widths.append((high - low) / (upper - lower))
        ratio = (time.process_time() - start) / SEARCHED / (seconds / DRAWS)
        print(
            f"{tries:,} rotations a draw find {np.mean(widths):.0%} of the width in {ratio:.1f} "
            f"times as long, and pass {outside} bounds"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
