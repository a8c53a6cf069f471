"""The restrictions on one shock, as linear forms in the weights q that mix it from other shocks."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from custom_steps.var.restrictions import margins as codes
from pymc_svar.inputs.panel import Panel
from pymc_svar.models.identification.restriction_table import tabulate
from pymc_svar.models.identification.rows import Row
from pymc_svar.results.readout import Readout
from pymc_svar.signs.cones import NEGLIGIBLE, most_edges
from pymc_svar.signs.searching import design_of

_MOST_EDGES = 200_000  # of one draw's cone


class OneShock(NamedTuple):
    """A shock's name, and its restrictions with the words for them."""

    name: str
    rows: list[Row]
    labels: list[str]

    @classmethod
    def of(cls, readout: Readout, restrictions: Any) -> "OneShock":
        """Check the restrictions, and refuse those for which the bounds would not be exact."""
        design = replace(design_of(readout.fit), panel=_panel_of(readout))
        if (table := tabulate(design, restrictions, None)) is None:
            raise ValueError("`restrictions` is empty.")
        if table.instruments:
            raise ValueError(
                "`robust_bounds` takes no `Instrument`. One identifies its shock without a prior "
                "on rotations, so use `ps.identify_by_instrument`."
            )
        if len(named := [table.shocks[j] for j in np.flatnonzero(table.is_named)]) > 1:
            raise ValueError(
                f"The restrictions are on the shocks {named}, and the bounds are exact only for "
                "one. Pass one shock's restrictions at a time. Those bounds hold under all the "
                "restrictions too, but may be wider than they need be."
            )
        own = {
            row: label
            for row, label in zip(table.rows, table.labels, strict=True)
            if table.is_named[row.shock]
        }
        for row, label in own.items():
            if reason := _why_not_linear(row):
                raise ValueError(
                    f"`robust_bounds` has no exact answer under {label}: {reason}. Without it the "
                    "bounds still hold, but may be wider than they need be."
                )
        zeros = sum(row.kind == codes.ZERO for row in own)
        if (edges := most_edges(len(own) - zeros, readout.size - zeros)) > _MOST_EDGES:
            raise ValueError(
                f"With {len(own) - zeros} signs on {readout.size} variables, each draw's set of "
                f"shocks can have {edges:,} edges, and the limit is {_MOST_EDGES:,}. Restrict "
                "fewer horizons, such as only the first and the last."
            )
        return cls(named[0], list(own), list(own.values()))

    @property
    def last_horizon(self) -> int:
        """The last horizon at which a response is restricted."""
        return max([0, *(row.when for row in self.rows if row.kind <= codes.RESPONSE)])

    def forms(
        self, readout: Readout, draws: np.ndarray, impact: np.ndarray, paths: np.ndarray
    ) -> np.ndarray:
        """The (draws, row, shock) values that must be zero or positive, at some base shocks.

        Those have this `impact`, and the responses `paths` (draws, variable, horizon, shock).
        """
        fit, inverse = readout.fit, np.linalg.inv(impact)

        def form(row: Row) -> np.ndarray:
            if row.kind == codes.STRUCTURAL:
                return inverse[:, :, row.variable]
            if row.kind == codes.SHOCK_SIGN:
                return (inverse @ fit.errors_at(slice(row.when, row.when + 1), draws).mT)[..., 0]
            if row.when == codes.LONG_RUN:
                polynomial = np.eye(readout.size) - fit.constant.slopes[draws, 0].sum(axis=2)
                responses = readout.changes(np.linalg.solve(polynomial, impact), 1, draws)
            else:
                responses = paths[:, :, 0 if row.cumulative else row.when : row.when + 1].sum(2)
            return responses[:, row.variable] - row.weight * responses[:, row.other]

        return np.stack([(row.sign or 1) * form(row) for row in self.rows], axis=1)

    def cone(self, forms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A basis of the mixes that keep one draw's zeros, and the other rows in that basis."""
        forms = forms / np.maximum(
            np.linalg.norm(forms, axis=1, keepdims=True), np.finfo(float).tiny
        )
        is_zero = np.array([row.kind == codes.ZERO for row in self.rows])
        _, lengths, directions = np.linalg.svd(forms[is_zero])
        basis = directions[(lengths > NEGLIGIBLE).sum() :].T
        signs = forms[~is_zero] @ basis
        lengths = np.linalg.norm(signs, axis=1, keepdims=True)
        if lengths.min() <= NEGLIGIBLE:
            label = self.labels[np.flatnonzero(~is_zero)[lengths.argmin()]]
            raise ValueError(f"No shock can meet {label}, since zeros force that quantity to 0.")
        return basis, signs / lengths


def _why_not_linear(row: Row) -> str:
    if row.kind >= codes.MOST:
        return "a contribution depends on the other shocks too"
    if row.ratio:
        return "a ratio needs a `Sign` on its denominator, at the same horizon"
    return "the method takes no limit other than 0" * bool(row.limit)


def _panel_of(readout: Readout) -> Panel | None:
    """A panel with the names of any series, which restrictions may then use."""
    if not (count := len(readout.series)):
        return None
    first = readout.loadings[0], readout.noise_variance[0], np.zeros((count, readout.fit.factors))
    values = readout.observed[:, readout.size :]
    return Panel(tuple(readout.series), values, np.zeros(count, bool), *first)
