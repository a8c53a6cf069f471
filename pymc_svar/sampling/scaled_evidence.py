"""The marginal likelihood of `bvar` under common volatility and t shocks.

`A` and `Σ` are integrated out exactly. The hyperparameters and the dates' scales are integrated
out by a bridge between their posterior and a `ScaleProposal`. The first half of each chain fits
that proposal and the second enters the bridge, which would be biased if they were the same draws.
"""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from custom_steps.compiling.graphs import Tensor, substitute
from custom_steps.compiling.interpreter import Interpreted
from custom_steps.engine.model_graph import parameters
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.var.common_scale import CommonPathLaw
from custom_steps.var.conjugate.system import Conjugate, posterior_of
from pymc_svar.results.calibration import CalibrationWarning
from pymc_svar.results.convergence.diagnostics import ConvergenceWarning
from pymc_svar.results.convergence.rank_statistics import rank_rhat
from pymc_svar.results.reading import read_fit
from pymc_svar.sampling.bridge import bridge
from pymc_svar.sampling.posterior import sample
from pymc_svar.sampling.scale_proposal import Layout, ScaleProposal

_CHAINS, _THIN = 4, 2
_LARGEST_RHAT = 1.1


def bridged_evidence(conjugate: Conjugate, draws: int, random_seed: Any) -> tuple[float, float]:
    """The log marginal likelihood and its Monte Carlo error, from `draws` on either side."""
    if conjugate.restrictions or conjugate.instruments:
        raise ValueError(
            "With common volatility or t shocks, the marginal likelihood needs draws of the model "
            "without restrictions. Build it without `restrictions`, which it would leave aside."
        )
    target, rng = _Target(conjugate), np.random.default_rng(random_seed)
    half = -(-draws // _CHAINS)
    with warnings.catch_warnings():  # of the parameters and their bands, which nobody sees
        for category in ConvergenceWarning, CalibrationWarning:
            warnings.simplefilter("ignore", category)
        options: dict[str, Any] = {"chains": _CHAINS, "thin": _THIN, "progressbar": False}
        fit = read_fit(sample(conjugate.graph.model, 2 * half, random_seed=rng, **options))
    if fit.count < 2 * half * _CHAINS:
        raise KeyboardInterrupt  # `sample` answers Ctrl-C with the draws so far
    points = target.points([fit.array(rv.name) for rv in target.collapsed.variables])
    is_early = np.arange(fit.count) % (2 * half) < half
    early = np.flatnonzero(is_early)
    squares = ((fit.shocks_at(draws=early) / fit.shock_sd[early]) ** 2).sum(axis=2)
    proposal = ScaleProposal(target.layout, points[early], squares, len(fit.shocks))

    def log_ratios(rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            ratios = list(map(target.log_density, rows)) - proposal.log_density(rows)
        return np.where(np.isnan(ratios), -np.inf, ratios)  # a proposal too far out to compute

    sampled = log_ratios(points[~is_early]).reshape(_CHAINS, half)
    few = points[:, : target.layout.parameters].T.reshape(-1, _CHAINS, 2 * half)
    if max(map(rank_rhat, [sampled, *few])) > _LARGEST_RHAT:
        warnings.warn(
            "The chains behind this marginal likelihood disagree, so its `mcse` may be too small. "
            "Raise `draws`.",
            ConvergenceWarning,
            stacklevel=3,
        )
    with np.errstate(all="ignore"):
        return bridge(sampled, log_ratios(proposal.draw(rng, sampled.size)))


class _Target:
    """The density of the data and of a point, in the form that `ScaleProposal` describes."""

    def __init__(self, conjugate: Conjugate) -> None:
        graph, system = conjugate.graph, conjugate.system
        # The sampler's own expression lacks the Jacobian of the scales.
        marginal, triangle = posterior_of(
            conjugate.prior, system.X, system.y, conjugate.scales, system.shape[0]
        )
        paths = [rv for rv in conjugate.latent if graph.is_free(rv, CommonPathLaw)]
        tails = [rv for rv in conjugate.latent if rv not in paths]
        above = set(ancestors([*conjugate.hyperparameters, *conjugate.latent]))
        few = [rv for rv in graph.free if rv in above and rv not in conjugate.latent]
        variables = [*few, *paths, *tails]
        density = marginal + graph.log_density(variables)
        self.collapsed = Collapsed(graph, variables, density, triangle)
        self.log_density = self.collapsed.function(jacobian=True)

        of_few, vector, one = Collapsed(graph, few, density, triangle), pt.vector(), pt.ones(())
        laws: list[Tensor] = parameters(paths[0])[:2] if paths else [one, one]
        laws.append(parameters(tails[0])[1] if tails else one)
        laws_at = Interpreted([vector], substitute(laws, of_few.unpack(vector, {})[0]))
        self.layout = Layout(
            sum(np.size(value) for value in graph.starting_values(few).values()),
            has_path=bool(paths),
            has_tails=bool(tails),
            laws=lambda rows: np.array([laws_at(row) for row in rows], float),
        )

    def points(self, draws: list[np.ndarray]) -> np.ndarray:
        """The points, from the draws of each variable."""
        inputs = {rv: rv.type() for rv in self.collapsed.variables}
        packed = self.collapsed.pack(lambda x: substitute([x], inputs)[0])
        pack = Interpreted(list(inputs.values()), [packed])
        return np.array([pack(*map(np.asarray, values))[0] for values in zip(*draws, strict=True)])
