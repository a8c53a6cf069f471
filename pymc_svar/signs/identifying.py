"""Identification by sign restrictions, after sampling."""

import warnings
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from pymc_svar.analysis.holding import without_paths
from pymc_svar.analysis.identifying.rotating import check_rotatable, reduced_form, with_shocks
from pymc_svar.inputs.numbers import check_count, check_flag
from pymc_svar.models.identification.restriction_table import tabulate
from pymc_svar.models.identification.starts import RestrictionError
from pymc_svar.results.components.coefficient_process import (
    CoefficientProcess,
    Matrices,
    check_linear,
)
from pymc_svar.results.components.process import ORIGINS, Future
from pymc_svar.results.dynamics import Draws
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_arrays import MATRICES
from pymc_svar.results.memory import PIECE_NUMBERS, batches, check_memory
from pymc_svar.results.pooled import is_pooled
from pymc_svar.results.reading import read_fit
from pymc_svar.results.readout import Readout
from pymc_svar.results.settings import COEFFICIENTS, DATED_B0, HELD_AT, ROTATED_BY_DATE
from pymc_svar.results.switches import is_switching
from pymc_svar.signs.pooled import rotated_units
from pymc_svar.signs.searching import (
    Rotations,
    check_supported,
    design_of,
    find_rotations,
    search_for,
)

_REMEDY = "To add signs, pass them to the model with the others."


class RotatedByDate(CoefficientProcess):
    """The stored paths of a result whose `B0` holds each date's rotation and volatility."""

    families: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def in_sample(cls, fit: Fit, dates: slice, draws: Draws) -> Matrices:
        # `A` is shared with the original fit, so its draws are masked only as they are read.
        A, B0 = super().in_sample(fit, dates, draws)
        return np.where(fit.masked[draws, None, None, None], np.nan, A), B0

    @classmethod
    def in_future(cls, fit: Fit, future: Future) -> Matrices:
        raise ValueError(
            "These shocks were identified by signs at each date of the sample, and the dates after "
            "it have no rotation. A forecast needs none, so make it from the fit that this result "
            "came from. For a scenario with named shocks, hold the last date with `ps.at`."
        )


def identify_by_signs(
    idata: xr.DataTree,
    restrictions: Any,
    *,
    linked: bool = False,
    max_attempts: int = 100_000,
    random_seed: Any = None,
) -> xr.DataTree:
    """Rotate the shocks of each draw at random, until they meet sign restrictions.

    Every draw that has such a rotation counts equally. That is another prior than `bvar`'s, which
    weights each reduced form by the share of its rotations that meet the restrictions.

    If the coefficients change, or the shocks' volatilities change by different multiples, each date
    of each draw gets a rotation of its own, with that date's coefficients and covariance.

    In a fit of `switching_svar` each regime gets one rotation, so the result can still forecast. In
    a fit of `panel_svar` each unit gets one. A draw is masked unless every regime or unit has one.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit without restrictions, or a result of `at`. It is left untouched.
    restrictions : restriction, or a list of them
        Any `Sign`, `Bound`, `Ratio`, `Ranking` and `StructuralSign`, or tables of signs, as in
        `bvar`. Zeros, narrative restrictions and instruments are refused.
    linked : bool
        By default the dates' rotations are independent. With True, all the dates of a draw try the
        same rotations in the same order, so the rotation changes only where the model does. Each
        date alone has the same distribution either way, but differences between dates and
        historical decompositions do not. The same goes for regimes and for units.
    max_attempts : int
        The number of rotations to try for one draw at one date.
    random_seed : int or numpy.random.Generator, optional
        The seed of the random numbers, which makes the result repeatable.

    Returns
    -------
    xarray.DataTree
        A result with the named shocks; any others are unidentified. A draw that has no rotation at
        some date is masked. A warning, `overview` and the posterior's attribute
        `share_without_rotation` give the share of those. With a rotation for each date, `B0` has
        the dimension `time` and holds the volatility too, so the shocks have a variance of 1, and
        forecasts are refused. The result has no prior draws, cannot be resumed, and has no
        Savage-Dickey ratios.

    References
    ----------
    Baumeister, C. and Peersman, G. (2013). Time-varying effects of oil supply shocks on the US
    economy. American Economic Journal: Macroeconomics 5(4), 1-28.

    Rubio-Ramírez, J. F., Waggoner, D. F. and Zha, T. (2010). Structural vector autoregressions:
    theory of identification and algorithms for inference. Review of Economic Studies 77(2),
    665-696.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> idata = ps.sample(ps.svar(y, 2, volatility=ps.KnownBreaks("1984Q1")), progressbar=False)
    >>> signs = [ps.Sign("policy", "tbill_rate", +1), ps.Sign("policy", "inflation", -1)]
    >>> result = ps.identify_by_signs(idata, signs)
    >>> ps.impulse_responses(result, 8, shocks="policy", dates=["1981Q3", "1996Q1"]).shape
    (4, 1000, 2, 2, 1, 9)
    """
    check_flag("linked", linked)
    check_count("max_attempts", max_attempts)
    if is_pooled(idata):
        rotate = partial(identify_by_signs, restrictions=restrictions, max_attempts=max_attempts)
        return rotated_units(idata, rotate, linked, random_seed)
    fit = read_fit(idata)
    check_rotatable(fit, "identify_by_signs", _REMEDY)
    if not (by_regime := is_switching(fit)):
        check_linear(fit, "a rotation for each date")
    try:
        table = tabulate(design_of(fit), restrictions, None)
    except ValueError as error:
        if not any(repr(name) in str(error) for name in Readout(fit).series):
            raise
        raise ValueError(
            f"{error} A rotation is judged by the VAR's own variables. To restrict the panel's "
            "series, pass the `restrictions` to `ps.favar`."
        ) from None
    if table is None:
        raise ValueError("`restrictions` is empty.")
    check_supported(table)

    sd = fit.shock_sd
    is_own = bool((np.ptp(sd, axis=2) > 0).any())
    is_dated = fit.is_dated or (is_own and sd.shape[1] > 1)
    # A volatility that all shocks share is that of any rotation of them too, so it stays.
    is_common = not is_dated and sd.shape[1] > 1
    search = search_for(table, fit.lags, max_attempts, linked)
    rotated_sd = np.ones_like(sd[:, :1]) if is_common else sd
    found = find_rotations(fit, rotated_sd, table, search, random_seed)
    share = _report(found, max_attempts)

    shocks = list(table.shocks)
    settings: dict[str, Any]
    if by_regime:
        draws, settings = _with_one_rotation(fit, found.B0, shocks, is_common), {}
    elif is_dated:
        draws, settings = _with_paths(fit, found.B0, shocks)
    else:
        draws, settings = _with_one_rotation(fit, found.B0[:, 0], shocks, is_common), {}
        if is_own and HELD_AT in fit.settings:  # this B0 is wrong for the other dates
            settings[COEFFICIENTS] = fit.settings.get(COEFFICIENTS, [])
    how = ((", in each regime" if by_regime else ", at each date") + ", linked" * linked) * is_dated
    words = f"{table.in_words}, after sampling{how}; {share:.1%} of the draws have no rotation"
    draws = draws.assign_attrs(share_without_rotation=share)
    return with_shocks(idata, fit, draws, table.identified, settings | {"identification": words})


def _report(found: Rotations, max_attempts: int) -> float:
    """The share of the draws without a rotation. Warn of any, and raise if none has one."""
    if not found.tried:
        raise ValueError("Every draw is masked or not finite, so there is nothing to rotate.")
    how = f"in {max_attempts:,} attempts: {found.obstacle}."
    if found.failed == found.tried:
        raise RestrictionError(
            f"None of the first {found.tried:,} draws got a rotation that meets the restrictions, "
            f"{how} Weaken them, or raise `max_attempts`."
        )
    if found.failed:
        warnings.warn(
            f"{found.failed:,} of the {found.tried:,} draws ({found.failed / found.tried:.1%}) got "
            f"no rotation that meets the restrictions, {how} These draws are masked, so results "
            "describe the others. If a higher `max_attempts` finds no more, they have none.",
            stacklevel=3,
        )
    return found.failed / found.tried


def _with_one_rotation(fit: Fit, B0: np.ndarray, shocks: list[str], is_common: bool) -> xr.Dataset:
    """The draws with a new `B0`, or with one for each regime."""
    draws, sets = reduced_form(fit), ("regime",) * is_switching(fit)
    A = np.where(np.isnan(B0[..., :1, :1]), np.nan, fit.array("A", *sets, *MATRICES["A"]))
    draws["A"] = fit.label(A, (*sets, *MATRICES["A"]), "A")
    draws["B0"] = fit.label(B0, (*sets, *MATRICES["B0"]), "B0", shock=shocks)
    if "shock_sd" in fit.draws:
        sd = fit.draws["shock_sd"].assign_coords(shock=shocks)
        draws["shock_sd"] = sd if is_common else xr.ones_like(sd)
    return draws


def _with_paths(fit: Fit, B0: np.ndarray, shocks: list[str]) -> tuple[xr.Dataset, dict[str, Any]]:
    """The draws and settings of a result that stores its paths, and so needs no other process."""
    draws = without_paths(fit).drop_dims(["shock", "B0_entry"], errors="ignore")
    draws = draws.drop_vars([name for name in draws.data_vars if str(name).startswith("B0_")])
    draws["A"] = _coefficients(fit)
    draws["B0"] = fit.label(B0, ("time", *MATRICES["B0"]), "B0", shock=shocks)
    settings: dict[str, Any] = {COEFFICIENTS: [RotatedByDate.__name__], "volatility": []}
    settings |= {COEFFICIENTS + ORIGINS: [""], "volatility" + ORIGINS: []}
    return draws, settings | {DATED_B0: True, ROTATED_BY_DATE: True}


def _coefficients(fit: Fit) -> xr.DataArray:
    """`A` as the result stores it: the fit's own array, unless a process computes the path."""
    if "time" in fit.draws["A"].dims or not fit.is_dated:
        return fit.draws["A"]
    shape = fit.dynamics(draws=slice(1)).A.shape[1:]
    what, numbers = f"The path of A in {fit.count:,} draws", int(np.prod(shape))
    check_memory(what, fit.count * numbers, "Use fewer draws, or one date from `ps.at`.")
    A = np.empty((fit.count, *shape))
    for part in batches(fit.count, numbers, PIECE_NUMBERS):
        A[part] = fit.dynamics(draws=part).A
    if shape[0] == 1:
        return fit.label(A[:, 0], MATRICES["A"], "A")
    return fit.label(A, ("time", *MATRICES["A"]), "A")
