"""Search for a rotation of each draw, at each date, that meets the restrictions."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from custom_steps.numerics.random import new_state
from custom_steps.var.restrictions import margins as codes
from custom_steps.var.restrictions.rotations import Search, by_shock, rotate_dates
from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.inputs.design import Design
from pymc_svar.models.identification.restriction_table import RestrictionTable
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import PIECE_NUMBERS, batches, check_memory
from pymc_svar.results.switches import Switches, is_switching

_HOPELESS = 200  # draws without one success, after which the search gives up


class Rotations(NamedTuple):
    """`B0` is (draws, time or regime or 1, shock, variable), and NaN in draws without a rotation.

    Of the draws that were `tried`, `failed` have none. `obstacle` says what stood in their way.
    """

    B0: np.ndarray
    tried: int
    failed: int
    obstacle: str


def design_of(fit: Fit) -> Design:
    """The fit's data, in the form against which restrictions are checked."""
    presample, y = np.split(fit.mean_path, [fit.lags])
    names = tuple(fit.variables), tuple(fit.exogenous_variables)
    dates = fit.time, fit.whole_time[: fit.lags]
    return Design(y, presample, fit.exogenous, *names, *dates, fit.frequency)


def check_supported(table: RestrictionTable) -> None:
    """Refuse the restrictions that trying uniform rotations cannot impose."""
    if table.instruments:
        raise ValueError(
            "`identify_by_signs` takes no `Instrument`, which is data and not a restriction on the "
            "rotation. Use `ps.identify_by_instrument`, or pass it to the model with the signs."
        )
    for row, label in zip(table.rows, table.labels, strict=True):
        if row.kind == codes.ZERO:
            reason = "a uniform rotation never meets a zero"
        elif row.kind >= codes.SHOCK_SIGN:
            reason = "a narrative restriction changes the likelihood, and so the draws themselves"
        else:
            continue
        raise ValueError(
            f"`identify_by_signs` does not take {label}: {reason}. Pass it to `ps.bvar`, among its "
            "`restrictions`."
        )


def search_for(table: RestrictionTable, lags: int, budget: int, linked: bool) -> Search:
    """The kernel's form of the restrictions."""
    rows, named = by_shock(table.table, table.order), len({row.shock for row in table.rows})
    return Search(table.table[rows], table.order, named, lags, int(budget), int(linked))


def find_rotations(
    fit: Fit, sd: np.ndarray, table: RestrictionTable, search: Search, random_seed: Any
) -> Rotations:
    """Rotate the shocks that have the standard deviations `sd`, (draws, time or 1, shock).

    Any regimes of the coefficients take the place of the dates.
    """
    switches = Switches(fit) if is_switching(fit) else None
    generator, size = np.random.default_rng(random_seed), len(fit.variables)
    dates = switches.count if switches else len(fit.time) if fit.is_dated else sd.shape[1]
    what = f"The rotated B0 of {fit.count:,} draws at {dates:,} dates"
    check_memory(what, fit.count * dates * size**2, "Use fewer draws, or one date from `ps.at`.")
    B0, tried = np.full((fit.count, dates, size, size), np.nan), 0
    failures, failed_dates = np.zeros(len(search.table), int), Counter[int]()
    for part in batches(fit.count, dates * size * len(fit.regressors), PIECE_NUMBERS // 8):
        if switches is not None:
            dynamics = switches.dynamics[part]
        else:
            dynamics = fit.dynamics(draws=part) if fit.is_dated else fit.constant[part]
        standard = np.broadcast_to(dynamics.B0 / sd[part, ..., None], B0[part].shape)
        for A, before, after in zip(dynamics.A, standard, B0[part], strict=True):
            is_hopeless = tried == failed_dates.total() >= _HOPELESS
            if is_hopeless or not (np.isfinite(A).all() and np.isfinite(before).all()):
                continue
            given = np.array(A, float, order="C"), np.array(before, float, order="C")
            found, date, counts = rotate_dates.run(new_state(generator), *given, search)
            tried += 1
            if date < 0:
                after[:] = found
            else:
                failures += counts
                failed_dates[date] += 1
    worst = np.flatnonzero(failures).max(initial=0)  # rows are tested in order
    obstacle = f"{table.labels[by_shock(table.table, table.order)[worst]]} was never met"
    obstacle += " together with the restrictions before it" * bool(failures[:worst].any())
    if failed_dates and dates > 1:
        at = failed_dates.most_common(1)[0][0]
        where = format_date(fit.time[at], fit.frequency)
        where = where if switches is None else f"regime {switches.labels[at]}"
        obstacle += f", and most draws first failed in {where}"
    return Rotations(B0, tried, failed_dates.total(), obstacle)
