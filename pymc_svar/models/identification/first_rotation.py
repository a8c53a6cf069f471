"""Search for a first draw that meets the restrictions, and explain a failure."""

from typing import Any

import numpy as np
from pymc.distributions.distribution import support_point

from custom_steps.compiling.graphs import Precomputed, Tensor, substitute
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.numerics.random import new_state
from custom_steps.var.conjugate.accept_reject import search
from custom_steps.var.conjugate.prior import ConjugatePrior
from custom_steps.var.conjugate.step import posterior_of
from custom_steps.var.restrictions.margins import sign_of_zero
from pymc_svar.models.identification.restriction_table import RestrictionTable

_NEEDED = 3  # one success could be luck
_SHOWN = 5
_CHUNK = 20_000  # attempts, between which Ctrl-C can act


class RestrictionError(RuntimeError):
    """No draw, or almost none, meets the restrictions."""


class _Search:
    """Remembers its result, which every chain asks for."""

    def __init__(self, restrictions: RestrictionTable, lags: int, max_attempts: int) -> None:
        self.restrictions, self.lags, self.max_attempts = restrictions, lags, max_attempts
        self.found: dict[bytes, tuple[Any, Any]] = {}

    def __call__(self, factor: Any, degrees: Any, X: Any, y: Any) -> tuple[Any, Any]:
        if (key := factor.tobytes()) not in self.found:
            self.found = {
                key: self._search(
                    factor, float(degrees), np.array(X, order="C"), np.array(y, order="C")
                )
            }
        return self.found[key]

    def _search(self, factor: Any, degrees: float, X: Any, y: Any) -> tuple[Any, Any]:
        table, order = self.restrictions.table, self.restrictions.order
        rng, failures = new_state(np.random.default_rng(0)), np.zeros(len(table), int)
        left, successes = self.max_attempts, 0
        while left > 0:
            budget = min(left, _CHUNK)
            A, B0, attempts, counts = search.run(
                rng, factor, degrees, table, order, self.lags, X, y, budget
            )
            left, successes = left - (attempts or budget), successes + (attempts > 0)
            failures += counts
            if successes == _NEEDED:
                if (row := sign_of_zero.run(A, B0, self.lags, table)) >= 0:
                    raise RestrictionError(
                        f"The zeros imply a zero for {self.restrictions.labels[row]}, "
                        "so it has no sign. Put a sign on another response to that shock."
                    )
                return A, B0
        tests = self.max_attempts - (failures.cumsum() - failures)  # rows are tested in order
        shares = failures / np.maximum(tests, 1)
        worst = [row for row in np.argsort(-shares, kind="stable")[:_SHOWN] if failures[row]]
        lines = [
            f"  {self.restrictions.labels[row]} failed in {failures[row]:,} of {tests[row]:,} tests"
            for row in worst
        ]
        raise RestrictionError(
            f"Only {successes} of {self.max_attempts:,} draws met the restrictions. These fail "
            "most, among the draws that passed the ones tested before:\n" + "\n".join(lines) + "\n"
            "Weaken them, or raise `max_attempts`."
        )


def first_rotation(
    graph: ModelGraph,
    prior: ConjugatePrior,
    data: tuple[Tensor, Tensor, Tensor],
    restrictions: RestrictionTable,
    lags: int,
    max_attempts: int,
) -> list[Tensor]:
    """`A` and `B0` that meet the restrictions, as expressions that search when evaluated."""
    X, y, scales = data
    factor = posterior_of(prior, X, y, scales, y.shape[0])[1]
    starts = {rv: support_point(rv) for rv in graph.inputs_of([factor])}
    degrees = len(restrictions.shocks) + 2 + prior.dummies.type.shape[0] + y.shape[0]
    searching = Precomputed(_Search(restrictions, lags, max_attempts), (2, 2))
    return searching(*substitute([factor], starts), degrees, X, y)
