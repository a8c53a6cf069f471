"""A factor model's vintage, which holds a panel too, and its factors given that vintage."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from custom_steps.var.factors.loadings import Regression
from custom_steps.var.factors.paths import Current, in_order_of_dates, terms_with_panel
from custom_steps.var.latent.groups import Group, groups_of
from custom_steps.var.latent.likelihood import CENSORED
from custom_steps.var.missing.step import Parameters
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.inputs.panel import panel_on
from pymc_svar.models.favar import WithFactors
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_data import PANEL_DIMS
from pymc_svar.results.readout import Readout
from pymc_svar.updating.shadow_and_trends import HELD, JOINT_ROWS, RuledCompletion
from pymc_svar.updating.vintage import Vintage, unless_rounding


@dataclass(frozen=True, eq=False)
class PanelVintage(Vintage):
    """A `Vintage` with the `panel`, (date, series) over the whole `time`, with NaN at its gaps."""

    panel: np.ndarray

    @classmethod
    def of(cls, fit: Fit) -> Self:
        readout = Readout(fit)
        readout.check_whole_panel("An update redraws the factors")
        return cls(**vars(Vintage.of(fit)), panel=readout.observed[:, readout.size :])

    @cached_property
    def design(self) -> Design:
        """The `design` with the fit's mean factors, which give the prior of their presample."""
        fit, rows = self.fit, np.arange(len(self.time))
        factors = fit.mean_path[rows.clip(max=len(fit.observed) - 1), : fit.factors]
        filled = np.hstack([factors, self.fast[:, fit.factors :]])
        design = Vintage(fit, self.time, filled, self.slow, self.exogenous).design
        own = design.observations
        return replace(design, gaps=WithFactors(self.fast, own.slow, own.aggregation, factors))

    @property
    def labelled_panel(self) -> xr.DataArray:
        """The panel as `observed_data` holds it."""
        labels = self.time.to_numpy(), Readout(self.fit).series
        return xr.DataArray(self.panel, dict(zip(PANEL_DIMS, labels, strict=True)), PANEL_DIMS)

    def first_change(self, newer: Vintage) -> int:
        assert isinstance(newer, PanelVintage)
        before, now = self.panel, newer.panel[: len(self.panel)]
        changed = ((before != now) & ~(np.isnan(before) & np.isnan(now))).any(axis=1)
        return min(super().first_change(newer), int(np.append(changed, True).argmax()))

    def revised_noise(self, newer: Self) -> float:
        """The largest root mean square revision of a series, over the sd of its noise."""
        changes = np.nan_to_num(newer.panel[: len(self.panel)] - self.panel)
        squares = np.square(changes).sum(axis=0) / (~np.isnan(self.panel)).sum(axis=0).clip(1)
        variance = np.median(Readout(self.fit).noise_variance[~self.fit.masked], axis=0)
        return float(np.sqrt(squares / variance).max())

    def with_panel(self, panel: Any) -> Self:
        """The vintage after the user's `panel`. Dates at which that has no value stay."""
        names, frequency = Readout(self.fit).series, self.fit.frequency
        table = panel_on(panel, self.time, frequency)
        if lacking := [name for name in names if name not in table]:
            raise ValueError(
                f"`panel` lacks {len(lacking)} of the fit's series, such as {lacking[:5]}. A "
                "series without news needs its column too, with the values that the fit has."
            )
        widths = (0, len(self.time) - len(self.panel)), (0, 0)
        before, given = np.pad(self.panel, widths, constant_values=np.nan), table[names].to_numpy()
        values = np.where(np.isnan(given).all(axis=1, keepdims=True), before, given)
        if len(withdrawn := np.argwhere(np.isnan(values) & ~np.isnan(before))):
            row, column = withdrawn[0]
            warnings.warn(
                f"`panel` has NaN for {len(withdrawn):,} of the fit's observations, first for "
                f"{names[column]!r} at {format_date(self.time[row], frequency)}. They count as "
                "withdrawn, and are estimated.",
                stacklevel=3,
            )
        return replace(self, panel=unless_rounding(values, before))


class FactorCompletion(RuledCompletion):
    """A `RuledCompletion` whose missing values include the factors, which the panel measures."""

    def __init__(self, vintage: PanelVintage) -> None:
        super().__init__(vintage)
        readout, self.panel = Readout(self.fit), vintage.panel.copy()
        self.C = np.concatenate([readout.loadings, readout.constant[..., None]], axis=2)
        self.variance = readout.noise_variance

    def draw(
        self, values: np.ndarray, sd: np.ndarray, since: int, rng: np.random.Generator
    ) -> None:
        """Draw the coordinates from the row `since` on, and write the `values` of the cells."""
        roles = self.rules.roles
        if self.is_first and (roles == CENSORED).any():
            # New shadow values start at the floor. Drawn in turn with the rest, they would creep.
            # `_draw_as` replaces the parent's `_joint_groups`, so the last rows get a pass here.
            self.is_first, last = False, max(since, len(self.fit.observed) - JOINT_ROWS)
            self._draw_as(roles, values, sd, since, rng)
            self.is_first = True
            self._draw_as(np.full_like(roles, CENSORED), values, sd, last, rng)
            self.is_first = True
        self._draw_as(roles, values, sd, since, rng)

    def _draw_as(
        self, roles: np.ndarray, values: np.ndarray, sd: np.ndarray, since: int, rng: Any
    ) -> None:
        """Draw in the groups that these `roles` make."""
        (vectors, cells), size = self.layout.basis, len(self.fit.variables)
        self.top, roles = max(0, since - self.fit.lags), roles.copy()
        roles[vectors[cells < since * size]] = HELD
        layout = self.layout._replace(basis=np.array([vectors, cells - self.top * size]))
        rules = self.rules._replace(roles=roles, floor=self.rules.floor[self.top :])
        groups = groups_of(layout, rules, self.fit.lags)
        self.groups = [each._replace(gaps=in_order_of_dates(each.gaps)) for each in groups]
        super().draw(values, sd, since, rng)

    def _terms(
        self, draw: int, path: np.ndarray, given: tuple[Any, Any], var: Parameters, group: Group
    ) -> Any:
        now = Current(np.zeros(0), *given, self.C[draw].copy(), self.variance[draw].copy())
        regression = Regression(self.panel[self.top :], np.c_[path, np.ones(len(path))])
        return terms_with_panel.run(now, regression, var, group.gaps)
