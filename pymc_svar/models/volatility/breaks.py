"""Variances that change at known dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from custom_steps.var.volatility.regimes.prior import MINIMUM_OCCUPANCY
from pymc_svar.inputs.dates.periods import format_date, locate
from pymc_svar.inputs.design import Design
from pymc_svar.models.declaring import record
from pymc_svar.models.volatility import regime_variances
from pymc_svar.results.components.volatility import Future, Volatility
from pymc_svar.results.fit import Fit
from pymc_svar.results.regimes import Regimes


@dataclass(frozen=True)
class KnownBreaks(Volatility):
    """Let the variances of the shocks of `svar` change at dates that you know.

    The regimes are numbered in time, and the last one continues in forecasts. Each shock's
    variances average 1 over the regimes. As the `regimes` of `switching_svar`, it lets all the
    coefficients change too.

    Parameters
    ----------
    dates : a date label, or several
        The first date of each regime after the first. Every regime needs at least 3 observations.

    References
    ----------
    Rigobon, R. (2003). Identification through heteroskedasticity. Review of Economics and
    Statistics 85, 777-792.

    Examples
    --------
    >>> KnownBreaks("1984Q1")
    KnownBreaks(dates=('1984Q1',))
    """

    dates: Any

    raw_forms = ("regime_shares",)
    whole_dimensions = ("regime",)
    fixes_data = True
    log_density_ratios = staticmethod(regime_variances.log_equal_variance_ratios)

    def __post_init__(self) -> None:
        single = isinstance(self.dates, str) or not np.iterable(self.dates)
        object.__setattr__(self, "dates", (self.dates,) if single else tuple(self.dates))
        if not self.dates:
            raise ValueError("`KnownBreaks` needs at least one date.")

    def declare(self, design: Design) -> Any:
        regimes, path = range(len(self.dates) + 1), self.declare_path(design)
        return regime_variances.declare_variances(path, regimes, len(design.variables))

    def declare_path(self, design: Design) -> Any:
        """Add the path of regimes to the current model."""
        starts = sorted(locate(design.time, design.frequency, date) for date in self.dates)
        lengths = np.diff([0, *starts, len(design.time)])
        if lengths.min() < MINIMUM_OCCUPANCY:
            first = format_date(design.time[[0, *starts][lengths.argmin()]], design.frequency)
            raise ValueError(
                f"The regime that begins at {first} has {lengths.min()} observations, and needs "
                f"{MINIMUM_OCCUPANCY}. Move or drop a break date."
            )
        regimes = range(len(lengths))
        pm.modelcontext(None).add_coord("regime", regimes)
        return record("regime_path", np.repeat(regimes, lengths), ["time"])

    @classmethod
    def future_sd(cls, fit: Fit, future: Future) -> np.ndarray:
        regimes = Regimes(fit)
        dates = np.minimum(future.origin + 1 + np.arange(future.horizon), len(fit.y) - 1)
        return np.sqrt(regimes.variance_along(regimes.path[:, dates]))

    @classmethod
    def continued_data(cls, fit: Fit, future: Future) -> dict[str, np.ndarray]:
        return {"regime_path": fit.constants["regime_path"].to_numpy()[-1:].repeat(future.horizon)}

    @classmethod
    def expected_variance(cls, fit: Fit, future: Future) -> np.ndarray:
        return cls.future_sd(fit, future) ** 2
