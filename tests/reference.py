"""What it means for draws to agree with an independently computed posterior."""

import numpy as np
from arviz_stats.base import array_stats


def assert_agrees(draws, reference):
    """Compare a (chain, draw, ...) DataArray with a reference's "mean", "sd" and "mcse"."""
    values = draws.transpose("chain", "draw", ...).to_numpy()
    mean, sd, mcse = (np.asarray(reference[key], dtype=float) for key in ("mean", "sd", "mcse"))
    assert values.shape[2:] == mean.shape, f"shape {values.shape[2:]} is not {mean.shape}"
    assert np.isfinite(values).all(), f"{draws.name} has draws that are not finite"

    # A zero computed from a rotation is only zero to rounding.
    rounding = 1e-10 * sd.max()
    faults = []
    for index in np.ndindex(mean.shape):
        ours, entry = values[:, :, *index], f"{draws.name}{list(index)}"
        if sd[index] <= rounding:
            if np.abs(ours - mean[index]).max() > rounding:
                faults.append(f"{entry} is not fixed at {mean[index]}")
            continue
        error = float(array_stats.mcse(ours, method="mean"))
        distance = abs(ours.mean() - mean[index]) / np.hypot(error, mcse[index])
        if not error < 0.05 * sd[index]:
            faults.append(f"{entry}: run too short, its error is {error / sd[index]:.3f} sd")
        if not distance <= 4.5:
            faults.append(
                f"{entry}: mean {ours.mean():.5g} is {distance:.1f} errors from {mean[index]:.5g}"
            )
        if not abs(ours.std(ddof=1) / sd[index] - 1) <= 0.2:
            faults.append(f"{entry}: sd {ours.std(ddof=1):.5g} is over 20% from {sd[index]:.5g}")
    assert not faults, "\n".join(faults)


def assert_same_posterior(ours, other, names):
    """Means and standard deviations agree within 4.5 combined Monte Carlo errors."""
    for name in names:
        pair = [
            np.moveaxis(fit.posterior[name].to_numpy(), (0, 1), (-2, -1)) for fit in (ours, other)
        ]
        varies = np.ptp(pair[0], axis=(-2, -1)) > 1e-10
        pair = [values[varies] for values in pair]
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            error = np.hypot(*(array_stats.mcse(values, method=method) for values in pair))
            gap = np.subtract(*(statistic(values, axis=(-2, -1)) for values in pair))
            assert (error < 0.12 * pair[0].std(axis=(-2, -1))).all(), f"{name}: runs too short"
            assert (abs(gap) < 4.5 * error).all(), (
                f"{name}: {method}s {abs(gap / error).max():.1f} errors apart"
            )
