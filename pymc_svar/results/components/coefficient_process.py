"""What models and analyses need from a process that changes `A` or `B0`, without importing any."""

from typing import Any, ClassVar

import numpy as np

from pymc_svar.inputs.design import Design
from pymc_svar.results.components.process import Future, Process, named_in
from pymc_svar.results.components.renewal import Redrawn, Renewal, Variables
from pymc_svar.results.dynamics import Draws, Dynamics, joined
from pymc_svar.results.fit import Fit
from pymc_svar.results.fit_arrays import MATRICES
from pymc_svar.results.groups import SAMPLE_DIMS
from pymc_svar.results.memory import check_memory
from pymc_svar.results.settings import COEFFICIENTS

type Matrices = tuple[np.ndarray, np.ndarray]


class CoefficientProcess(Process):
    """The base class of the processes by which `A` and `B0` change over time.

    To write your own, subclass it and define `declare`, which adds the process to a model,
    `in_sample`, which gives its values at the dates of the sample, and `in_future`, which continues
    them. The last two are class methods that read only the result, so they also serve a fit that
    was saved and loaded, as long as the class is defined.

    Set the class attribute `is_linear` to False if the coefficients depend on the VAR's own series.
    The analyses that would change those series then refuse the fit. The other class attributes are
    as in `Volatility`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> class Trending(ps.CoefficientProcess):
    ...     def declare(self, design, A, B0):
    ...         return A * np.linspace(1, 0.9, len(design.time))[:, None, None], B0
    >>> y = ps.datasets.load("us_macro")[["unemployment", "tbill_rate"]]
    >>> ps.svar(y, 1, coefficients=Trending()).observed_RVs
    [y]
    """

    setting = COEFFICIENTS
    families: ClassVar[tuple[str, ...]] = ("svar",)  # the factories that take it
    excludes: ClassVar[tuple[str, ...]] = ("missing", "restrictions", "steady_state")
    is_linear: ClassVar[bool] = True
    advice_if_not_linear: ClassVar[str] = "`ps.at` gives one, by holding a date's coefficients."

    def declare(self, design: Design, A: Any, B0: Any) -> tuple[Any, Any]:
        """Add the process's variables to the current PyMC model.

        Parameters
        ----------
        design : Design
            The checked data of the VAR, as in `Volatility.declare`.
        A, B0 : PyTensor tensor
            The matrices that the model's prior and identification have declared.

        Returns
        -------
        A, B0 : PyTensor tensor
            Each is a matrix if it is constant, and otherwise has a first axis for the dates.
        """
        raise NotImplementedError(f"{type(self).__name__} must define `declare`.")

    def describe(self) -> dict[str, Any]:
        """Any settings of the process that a result must carry, as values that JSON can hold."""
        return {}

    @classmethod
    def in_sample(cls, fit: Fit, dates: slice, draws: Draws) -> Matrices:
        """Compute the coefficients of some draws at some dates of the sample.

        Analyses ask for one piece at a time, so a result need not store the whole paths. By default
        it reads the result's `A` and `B0`, with their dimension `time` if they have one.

        Parameters
        ----------
        fit : Fit
            The result of sampling, as in `Volatility.future_sd`.
        dates : slice
            The positions of the dates in the sample.
        draws : slice or array of int
            The draws, as in `fit.array(name)[draws]`.

        Returns
        -------
        A, B0 : numpy.ndarray
            Each has the axes (draws, time, rows, columns). A constant one has one date.
        """
        if cls is not CoefficientProcess and not any("time" in fit.draws[m].dims for m in MATRICES):
            raise NotImplementedError(f"{cls.__name__} must define the class method `in_sample`.")
        return _stored(fit, "A", dates, draws), _stored(fit, "B0", dates, draws)

    @classmethod
    def in_future(cls, fit: Fit, future: Future) -> Matrices:
        """Simulate one future path of the coefficients for each draw. Forecasts need it.

        Parameters
        ----------
        fit, future
            As in `Volatility.future_sd`.

        Returns
        -------
        A, B0 : numpy.ndarray
            Each has the axes (draws, horizon, rows, columns). A constant one has one date.
        """
        raise ValueError(
            "The coefficients of this fit change over time, and nothing continues them beyond the "
            "sample. Give its `CoefficientProcess` the class method `in_future(cls, fit, future)`, "
            "or hold the coefficients of one date with `ps.at`."
        )

    @classmethod
    def redraw(cls, fit: Fit, renewal: Renewal, shock_sd: np.ndarray) -> Redrawn | None:
        """Draw the end of the coefficients' path given newer data, for `ps.update`.

        A process that is not random needs no such method, since `in_future` continues it.

        Parameters
        ----------
        fit, renewal
            As in `Volatility.redraw`. `renewal.y` and `renewal.X` are the data and the regressors
            at the dates to draw, and are complete.
        shock_sd : numpy.ndarray
            The shocks' standard deviations at those dates, (draws, date or 1, shock).

        Returns
        -------
        Redrawn or None
            `A` and `B0` at those dates, with the axes of `in_sample`, and any other variables by
            date. The paths of `A` and `B0` are stored where the result has them. It is None if
            nothing is latent.
        """
        return None

    @classmethod
    def log_density_ratios(cls, fit: Fit) -> dict[str, np.ndarray]:
        """Compute the terms of the Savage-Dickey ratios that `verify_drift` averages.

        Parameters
        ----------
        fit : Fit
            As in `Volatility.future_sd`.

        Returns
        -------
        dict of numpy.ndarray
            For each part that can be constant, each draw's log of the conditional posterior
            density over the prior density, at the parameters that make it so.
        """
        raise ValueError(
            "`verify_drift` needs a model in which the data can choose between drift and none. "
            "Fit `ps.tvp_svar` with its default prior, `ps.Drift()`."
        )


def _stored(fit: Fit, name: str, dates: slice, draws: Draws) -> np.ndarray:
    """Copy one piece of a stored matrix. `Fit.array` could copy the whole path."""
    stored = fit.draws[name].variable
    if "time" not in stored.dims:
        return fit.array(name, *MATRICES[name])[draws, None]
    values = stored.transpose(*SAMPLE_DIMS, "time", *MATRICES[name]).to_numpy()[:, :, dates]
    return values[np.divmod(np.arange(fit.count)[draws], values.shape[1])]


def process_of(fit: Fit) -> type[CoefficientProcess]:
    """The fit's coefficient process, or the base class if it names none."""
    return next(iter(named_in(CoefficientProcess, fit.settings)), CoefficientProcess)


def check_linear(fit: Fit, what: str) -> None:
    """Refuse coefficients that would be others on another path of the series."""
    if not (process := process_of(fit)).is_linear:
        raise ValueError(
            f"Under {process.__name__} the coefficients depend on the series themselves, but "
            f"{what} needs a linear model. {process.advice_if_not_linear}"
        )


def dynamics_in_sample(fit: Fit, dates: slice, draws: Draws) -> Dynamics:
    """Ask the fit's process for the coefficients of some draws at some dates."""
    fit.extent.check_whole("its coefficient process")
    shape = len(np.arange(fit.count)[draws]), len(fit.time[dates])
    return _checked(fit, "in_sample", process_of(fit).in_sample(fit, dates, draws), *shape)


def dynamics_in_future(fit: Fit, future: Future) -> Dynamics:
    """Simulate each draw's coefficients at the future dates."""
    if not fit.is_dated:
        return fit.constant
    check_linear(fit, "a forecast")
    fit.extent.check_whole("its coefficient process")
    numbers = fit.count * future.horizon * len(fit.variables) * len(fit.regressors)
    check_memory("The coefficients at the future dates", numbers, "Use fewer draws or dates.")
    matrices = process_of(fit).in_future(fit, future)
    return _checked(fit, "in_future", matrices, fit.count, future.horizon)


def redrawn_dynamics(
    fit: Fit, renewal: Renewal, shock_sd: np.ndarray
) -> tuple[Dynamics, Variables]:
    """The coefficients at the dates of an update, and the variables that it must store for them."""
    if not fit.is_dated:
        return fit.constant, {}
    process, future = process_of(fit), renewal.future
    if (found := process.redraw(fit, renewal, shock_sd)) is not None:
        dynamics = _checked(fit, "redraw", found.values, fit.count, len(renewal.y))
    else:
        check_linear(fit, "an update")
        dynamics, state = fit.dynamics(slice(renewal.first, None)), future.rng.bit_generator.state
        if future.horizon:
            lengths = len(fit.time) - renewal.first, future.horizon
            dynamics = joined([dynamics, dynamics_in_future(fit, future)], lengths)
        if future.rng.bit_generator.state != state:
            raise ValueError(
                f"{process.__name__} is random, so the new data say something about its path. To "
                "update a fit of it, define its class method `redraw`."
            )
    stored = {
        name: (("time", *dims), getattr(dynamics, name))
        for name, dims in MATRICES.items()
        if "time" in fit.draws[name].dims
    }
    return dynamics, {**stored, **(found.variables if found else {})}


def _checked(fit: Fit, method: str, matrices: Matrices, draws: int, dates: int) -> Dynamics:
    """Check a process's matrices. They need all four axes, or draws could pass for dates."""
    for (name, dims), values in zip(MATRICES.items(), matrices, strict=True):
        rows, columns = (fit.draws.sizes[dim] for dim in dims)
        if np.shape(values) not in [(draws, length, rows, columns) for length in (1, dates)]:
            raise ValueError(
                f"{process_of(fit).__name__}.{method} must return {name} with the shape (draws, "
                f"time or 1, {', '.join(dims)}) = ({draws}, {dates} or 1, {rows}, {columns}), not "
                f"{np.shape(values)}."
            )
    A, B0 = (np.ascontiguousarray(values, float) for values in matrices)
    return Dynamics(A, B0, fit.lags)
