"""One table of every kind of model, which drives the tests that all of them must pass."""

import pymc_svar as ps

VOLATILITIES = {
    "sv": {"volatility": ps.StochasticVolatility()},
    "sv centred": {"volatility": ps.StochasticVolatility(centred=True)},
    "markov": {"volatility": ps.MarkovSwitching(2)},
    "markov per shock": {"volatility": ps.MarkovSwitching(2, per_shock=True)},
    "markov sparse": {"volatility": ps.MarkovSwitching(5, sparse=True)},
    "mixture": {"volatility": ps.NormalMixture(2)},
    "mixture sparse": {"volatility": ps.NormalMixture(5, sparse=True)},
    "breaks": {"volatility": ps.KnownBreaks(["1979Q4", "1984Q1"])},
    "t": {"shocks": "t"},
    "sv and t": {"volatility": ps.StochasticVolatility(), "shocks": "t"},
}


def market():
    demand = ps.TruncatedT("demand_slope", nu=3, mu=-0.6, sigma=0.6, sign=-1)
    supply = ps.TruncatedT("supply_slope", nu=3, mu=0.6, sigma=0.6, sign=+1)
    return [[-demand, 1], [-supply, 1]]
