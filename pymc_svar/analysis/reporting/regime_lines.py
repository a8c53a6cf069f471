"""The lines of an overview on the regimes of a switching model."""

import numpy as np

from pymc_svar.inputs.dates.periods import format_date
from pymc_svar.results.fit import Fit
from pymc_svar.results.switches import Switches, is_switching


def regime_lines(fit: Fit) -> dict[str, str]:
    """What decides the regimes, and how many dates each has; nothing for any other fit."""
    if not is_switching(fit) or not fit.extent.is_whole or fit.masked.all():
        return {}
    switches = Switches(fit)
    sizes = [f"{label} has {dates:,} dates" for label, dates in switches.typical_dates().items()]
    lines = {"Regimes": ", ".join(sizes)}
    if (variable := switches.variable) is not None:
        low, median, high = np.nanquantile(fit.parameter("threshold"), [0.05, 0.5, 0.95])
        band = f" (90%: {low:.3g} to {high:.3g})" * ("threshold" in fit.draws)
        shares = np.bincount(switches.delay_index[~fit.masked]) / (~fit.masked).sum()
        delay = f"{variable.delays[shares.argmax()]}, with probability {shares.max():.2f}"
        return lines | {"Threshold": f"{median:.3g}{band} for {variable.in_words}", "Delay": delay}
    if switches.known:
        starts = fit.time[1:][np.diff(switches.path[0, :, 0]) != 0]
        return lines | {"Breaks": ", ".join(format_date(date, fit.frequency) for date in starts)}
    staying = np.nanmedian(switches.transition[:, 0].diagonal(axis1=1, axis2=2), axis=0)
    spells = ", ".join(f"{1 / (1 - chance):.1f}" for chance in staying)
    return lines | {"Markov process": f"their spells last {spells} dates on average"}
