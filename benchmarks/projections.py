"""The coverage of local projections' intervals: ``python -m benchmarks.projections``."""

import warnings

import numpy as np

import pymc_svar as ps

IMPACT = np.array([[1.0, 0.0], [0.5, 1.0]])


def coverage(dates: int, root: float, horizon: int, samples: int) -> np.ndarray:
    """The (variable, horizon) share of 90% intervals that hold the response to the first shock."""
    rng, A = np.random.default_rng(0), np.array([[root, 0.0], [0.3, 0.5]])
    truth = np.array([np.linalg.matrix_power(A, h) @ IMPACT[:, 0] for h in range(horizon + 1)]).T
    held = np.zeros(truth.shape)
    for _ in range(samples):
        y = rng.standard_normal((dates + 100, 2)) @ IMPACT.T
        for t in range(1, len(y)):
            y[t] += A @ y[t - 1]
        with warnings.catch_warnings(action="ignore", category=ps.ConvergenceWarning):
            model = ps.bvar(y[100:], 2, prior=ps.Flat())
            idata = ps.sample(model, 200, tune=0, chains=1, random_seed=rng, progressbar=False)
        found = ps.local_projections(idata, idata.posterior["shock"].item(0), horizon)
        held += ((found["lower"] <= truth) & (truth <= found["upper"])).to_numpy()
    return held / samples


if __name__ == "__main__":
    horizons = [0, 1, 4, 8, 12]
    print(f"Coverage of 90% intervals in 400 samples, at the horizons {horizons}")
    for dates, root in (200, 0.7), (200, 0.95), (1000, 0.95):
        shares = coverage(dates, root, horizons[-1], 400).mean(axis=0)[horizons]
        print(f"{dates} dates, largest root {root}: {shares.round(2)}")
