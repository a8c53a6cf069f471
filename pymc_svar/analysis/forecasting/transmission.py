"""The linear map from future shocks to future values, given each draw's coefficients.

The values are those of the `Readout`, so the series of any panel follow the variables. After the
structural shocks come the steps of any trends, which last for ever, and then the noise of each
series of a panel, which lasts for one step.
"""

from collections.abc import Iterator

import numpy as np

from pymc_svar.analysis.forecasting.future import future_deterministic
from pymc_svar.analysis.recursion import accumulate, propagate
from pymc_svar.results.components.coefficient_process import dynamics_in_future
from pymc_svar.results.components.process import Future
from pymc_svar.results.dynamics import Draws, by_date, on_dates
from pymc_svar.results.fit import Fit
from pymc_svar.results.memory import batches
from pymc_svar.results.readout import Readout

_BATCH_NUMBERS = 2**21  # larger arrays would each need fresh memory from the system


class Transmission:
    """The map for one `future`. Coefficients that change are simulated once, as it is made."""

    def __init__(self, fit: Fit, future: Future) -> None:
        self.random_state = future.rng.bit_generator.state  # from which they can be made again
        self.fit, self.future, self.dynamics = fit, future, dynamics_in_future(fit, future)
        self.readout = Readout(fit)

    @property
    def deterministic(self) -> np.ndarray:
        """The constant and the exogenous variables, (step, regressor)."""
        return future_deterministic(self.fit, self.future)

    def paths(self, shocks: np.ndarray | None = None, past: np.ndarray | None = None) -> np.ndarray:
        """The (draws, step, variable) values under any `shocks`, after `past` or the data."""
        paths, recent = self._inputs(shocks, past)
        accumulate(self.dynamics.A, paths, self.fit.lags, recent)
        own = paths[..., 0] if self.fit.trends is None else paths[..., 0] + self._offsets(shocks)
        return self._reported(own, shocks)

    def trend_paths(self, shocks: np.ndarray | None) -> np.ndarray:
        """The future of any trends under the `shocks`, (draws, step, trend)."""
        fit = self.fit
        steps = np.zeros((fit.count, self.future.horizon, len(fit.trend_names)))
        if fit.trends is None:
            return steps
        return fit.trends.continued(steps if shocks is None else self._by_kind(shocks)[1])

    def _by_kind(self, shocks: np.ndarray) -> list[np.ndarray]:
        """Views of the last axis: the structural shocks, the trends' steps and the noise."""
        return np.split(shocks, [self.readout.size, len(self.fit.shocks_and_trends)], axis=-1)

    def _offsets(self, shocks: np.ndarray | None) -> np.ndarray:
        """The future values less their cycles."""
        if self.fit.trends is None:
            return np.zeros((1, self.future.horizon, 1))
        return self.fit.trends.future_offsets(self.trend_paths(shocks))

    def censored(self, shocks: np.ndarray, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The paths if each step is raised to its `floors` before the next, and what that adds."""
        paths, recent = self._inputs(shocks, None)
        lifts, offsets = np.empty(paths.shape[:3]), self._offsets(shocks)
        for step, floor in enumerate(floors):
            A, now = on_dates(self.dynamics.A, slice(step, step + 1)), paths[:, [step]].copy()
            accumulate(np.ascontiguousarray(A), now, self.fit.lags, recent)
            shadow = now[:, 0, :, 0] + offsets[:, step]
            paths[:, step, :, 0] = np.maximum(shadow, floor)
            recent[:, -1, :, 0] = paths[:, step, :, 0] - offsets[:, step]
            with np.errstate(invalid="ignore"):  # explosive draws
                lifts[:, step] = paths[:, step, :, 0] - shadow
        return self._reported(paths[..., 0], shocks), lifts

    def _reported(self, paths: np.ndarray, shocks: np.ndarray | None) -> np.ndarray:
        paths, size = self.readout.levels(paths), self.readout.size
        if shocks is not None:
            paths[..., size:] += self._by_kind(shocks)[2]
        return paths

    def _inputs(self, shocks: np.ndarray | None, past: np.ndarray | None) -> list[np.ndarray]:
        """What each step gets before any lag acts, and the last lags, for `accumulate`."""
        fit, inputs = self.fit, by_date(self.dynamics.deterministic, self.deterministic)
        if shocks is not None:
            inputs += by_date(self.dynamics.impact, shocks[..., : self.readout.size])
        recent = np.empty((len(inputs), fit.lags, len(fit.variables), 1))
        recent[..., 0] = fit.path(slice(-fit.lags, None)) if past is None else past
        if fit.trends is not None:
            recent[..., 0] -= fit.trends.offsets(slice(-fit.lags, None))
        return [np.ascontiguousarray(inputs)[..., None], recent]

    def moves(self, shocks: np.ndarray, drivers: list[int], draws: Draws) -> np.ndarray:
        """What `shocks` (draws, step, driver, path) add to each variable at each step."""
        dynamics, size, trends = self.dynamics[draws], self.readout.size, self.fit.trends
        chosen, count = np.array(drivers, int), len(self.fit.trend_names)
        is_own, is_noise = chosen < size, chosen >= size + count
        own = dynamics.impact[..., chosen[is_own]] @ shocks.compress(is_own, axis=2)
        moves = np.ascontiguousarray(own)
        accumulate(dynamics.A, moves, self.fit.lags)
        if trends is not None:
            is_step = ~(is_own | is_noise)
            moves += trends.loadings[:, chosen[is_step] - size] @ shocks[:, :, is_step].cumsum(1)
        moves = self.readout.changes(moves, 2, draws)
        moves[:, :, chosen[is_noise] - count] += shocks[:, :, is_noise]
        return moves

    def effects(
        self, weights: np.ndarray, sd: np.ndarray, other_numbers: int = 0
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """What each standardised future shock adds to some weighted sums of the future values.

        `weights` is (sum, step, variable). For one batch of draws after another, it yields their
        slice and (draws, sum, step of the shock, shock), up to the last step that has a weight. A
        batch leaves room for the `other_numbers` that the caller holds for each draw.
        """
        entries, size = np.argwhere(weights), sd.shape[2]
        reach = int(entries[:, 1].max(initial=0)) + 1
        named, columns = np.unique(entries[:, 2], return_inverse=True)
        numbers = len(weights) * reach * size + self._numbers(len(named), reach) + other_numbers
        for part in batches(len(sd), numbers, _BATCH_NUMBERS):
            responses = self._responses(part, named, reach)
            effects = np.zeros((len(responses), len(weights), reach, size))
            structural, steps, noise = self._by_kind(effects)
            if self.fit.trends is not None:  # a step counts in its own value and all later ones
                later = weights[:, reach - 1 :: -1, : self.readout.size].cumsum(axis=1)[:, ::-1]
                steps += later @ self.fit.trends.loadings
            noise += weights[:, :reach, self.readout.size :]
            for (row, step, n), column in zip(entries, columns, strict=True):
                own = responses[:, min(step, responses.shape[1] - 1), step::-1, column]
                structural[:, row, : step + 1] += weights[row, step, n] * own
            effects *= sd[part, None, :reach]
            yield part, effects

    def variances(
        self, shock_variance: np.ndarray, variables: np.ndarray, summed: np.ndarray | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """What each shock adds to the variances of some variables' forecast errors.

        That is `Σ_i R[h, i]² shock_variance[h − i]` at step h, where R are the `_responses`. For
        one batch of draws after another, it yields their slice and (draws, step, variable, shock).
        `summed` marks the variables to take in levels, which needs constant coefficients. The
        shocks are the `Readout`'s `sources`, so one stands for the noise of all a panel's series.
        """
        readout, steps = self.readout, self.future.horizon
        summed = np.zeros(len(variables), bool) if summed is None else summed
        for part, totals in self._structural(self._by_kind(shock_variance)[0], variables, summed):
            others = readout.other_variances(variables, summed, steps, part)
            yield part, np.concatenate([totals, others], axis=3) if others.size else totals

    def _structural(
        self, shock_variance: np.ndarray, variables: np.ndarray, summed: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The `variances` that the structural shocks add."""
        steps = self.future.horizon
        for part in batches(len(shock_variance), self._numbers(len(variables), steps)):
            responses, variance = self._responses(part, variables, steps), shock_variance[part]
            if summed.any():
                responses[..., summed, :] = responses[..., summed, :].cumsum(axis=2)
            squares = np.square(responses, out=responses)
            if squares.shape[1] == 1 and (variance == variance[:, :1]).all():
                yield part, squares[:, 0].cumsum(axis=1) * variance[:, :, None]
                continue
            totals = np.empty(squares[:, 0].shape)
            for h in range(steps):
                own = squares[:, min(h, squares.shape[1] - 1), : h + 1]
                np.einsum("divs,dis->dvs", own, variance[:, h::-1], out=totals[:, h])
            yield part, totals

    def _numbers(self, variables: int, steps: int) -> int:
        """How many numbers `_responses` holds for each draw."""
        lengths = steps if self.fit.is_dated else 1
        return (1 + lengths) * variables * steps * len(self.fit.shocks) + self.dynamics.A[0].size

    def _responses(self, draws: Draws, variables: np.ndarray, steps: int) -> np.ndarray:
        """Each step's response to earlier shocks, (draws, step or 1, delay, variable, shock).

        The recursion runs backwards from the step, with the lag matrices transposed. So each of
        these variables costs what one shock would, and the responses to all shocks come at once.
        """
        dynamics, lags, size = self.dynamics[draws], self.fit.lags, len(self.fit.variables)
        if len(variables) >= size and not self.fit.is_dated:  # then running forwards is cheaper
            paths = propagate(dynamics.A, dynamics.impact[:, 0], lags, steps)
            if self.readout.series:
                paths = self.readout.weights(variables, draws)[:, None] @ paths
            return paths[:, None]
        slopes = dynamics.slopes.transpose(0, 1, 4, 3, 2)
        impulses = self.readout.weights(variables, draws).mT
        impulses = np.broadcast_to(impulses, (len(slopes), size, len(variables)))
        last_steps = range(steps) if self.fit.is_dated else [steps - 1]
        responses = np.zeros((len(slopes), len(last_steps), steps, len(variables), size))
        for row, last in enumerate(last_steps):
            backwards, own = slice(last, None, -1), slopes
            if slopes.shape[1] > 1:  # a date reaches a later one by that later date's slopes
                later = np.arange(last, -1, -1)[:, None] + np.arange(1, lags + 1)
                own = slopes[:, later.clip(max=last), :, np.arange(lags)].transpose(2, 0, 3, 1, 4)
            own = np.ascontiguousarray(own).reshape(*own.shape[:3], -1)
            to_errors = propagate(own, impulses, lags, last + 1)
            with np.errstate(over="ignore", invalid="ignore"):  # callers skip draws that overflow
                impact = on_dates(dynamics.impact, backwards)
                np.matmul(to_errors.mT, impact, out=responses[:, row, : last + 1])
        return responses
