"""The normalising constant of a density by the optimal bridge (Meng and Wong 1996)."""

import numpy as np
import scipy
from scipy.special import expit

from pymc_svar.results.convergence.rank_statistics import ess_of_scores, split_in_halves


def bridge(of_target: np.ndarray, of_proposal: np.ndarray) -> tuple[float, float]:
    """The log of the constant, and its Monte Carlo error (Frühwirth-Schnatter 2004).

    The arguments are the logs of the unnormalised density over the proposal's. `of_target` is at
    the (chain, draw) of Markov chains, and `of_proposal` at as many independent proposals.
    """

    def imbalance(log_constant: float) -> float:
        return float(
            expit(of_proposal - log_constant).mean() - expit(log_constant - of_target).mean()
        )

    reach = np.append(of_target, of_proposal[np.isfinite(of_proposal)])
    value = scipy.optimize.brentq(imbalance, reach.min() - 50, reach.max() + 50)
    proposed, sampled = expit(of_proposal - value), expit(value - of_target)
    effective = min(ess_of_scores(split_in_halves(sampled)[None])[0], sampled.size)
    variance = (proposed / proposed.mean()).var() / proposed.size
    variance += (sampled / sampled.mean()).var() / effective
    return float(value), float(np.sqrt(variance))
