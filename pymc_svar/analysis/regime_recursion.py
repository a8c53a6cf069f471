"""The recursion of a VAR that switches, in which the path itself may decide the next regime.

A *line* holds one path's values, oldest first, so that the lags of any date are one stretch.
"""

from typing import NamedTuple

import numba
import numpy as np

from pymc_svar.results.switches import Switches


class Rules(NamedTuple):
    """Each draw's matrices (draws, regime, variable, ...), and what decides its regimes.

    A threshold compares the `weights` (draws, reach) times the last values of the variable
    `column`. Without such a variable, `column` is -1 and the regimes are given.
    """

    slopes: np.ndarray  # the oldest lag first
    deterministic: np.ndarray
    impact: np.ndarray
    weights: np.ndarray
    threshold: np.ndarray
    column: int

    @classmethod
    def of(cls, switches: Switches) -> "Rules":
        """Those of a fit."""
        fit, dynamics, variable = switches.fit, switches.dynamics, switches.variable
        slopes = dynamics.slopes[:, :, :, ::-1].reshape(*dynamics.A.shape[:3], -1)
        weights, threshold, column = np.zeros((fit.count, 0)), np.zeros(fit.count), -1
        if variable is not None and variable.is_own:
            weights, threshold = variable.weights[switches.delay_index], switches.cutoff
            column = fit.variables.index(variable.name)
        arrays = slopes, dynamics.deterministic, dynamics.impact, weights, threshold
        return cls(*(np.array(each, float, order="C") for each in arrays), column)  # type: ignore[call-arg, arg-type]


def histories(switches: Switches) -> np.ndarray:
    """For each date of the sample and the next, the line of the values that decide it."""
    fit, variable = switches.fit, switches.variable
    rows = fit.observed
    if variable is not None and variable.is_own and variable.reach > fit.lags:
        rows = np.pad(rows, ((variable.reach - fit.lags, 0), (0, 0)))
        rows[:, fit.variables.index(variable.name)] = switches.series
    length = len(rows) - len(fit.time)
    return np.array([rows[t : t + length].ravel() for t in range(len(fit.time) + 1)])


@numba.njit(nogil=True, inline="always")
def _fill(inputs: np.ndarray, rules: Rules, d: int, shocks: np.ndarray, known: np.ndarray) -> None:
    """Write what each step gets in each regime before any lag acts."""
    steps, regimes, size = inputs.shape
    for t in range(steps):
        for m in range(regimes):
            for i in range(size):
                value = 0.0
                for j in range(size):
                    value += rules.impact[d, m, i, j] * shocks[t, j]
                for k in range(known.shape[1]):
                    value += rules.deterministic[d, m, i, k] * known[t, k]
                inputs[t, m, i] = value


@numba.njit(nogil=True, fastmath={"contract", "reassoc"})
def _run(
    line: np.ndarray,
    regimes: np.ndarray,
    rules: Rules,
    d: int,
    inputs: np.ndarray,
    floors: np.ndarray,
) -> None:
    """Fill the end of the `line`, and under a threshold the `regimes`."""
    (steps, _, size), slopes, weights = inputs.shape, rules.slopes, rules.weights
    width, reach = slopes.shape[3], weights.shape[1]
    for t in range(steps):
        now = len(line) - (steps - t) * size
        if rules.column >= 0:
            compared = 0.0
            for r in range(reach):
                compared += weights[d, r] * line[now - (reach - r) * size + rules.column]
            regimes[t] = compared > rules.threshold[d]
        m, first = np.uintp(regimes[t]), np.uintp(now - width)  # unsigned indices need no checks
        for i in range(size):
            value = inputs[t, m, i]
            for k in range(width):
                value += slopes[d, m, i, k] * line[first + np.uintp(k)]
            line[np.uintp(now + i)] = floors[t, i] if value < floors[t, i] else value


def simulate(
    switches: Switches,
    first: int,
    shocks: np.ndarray,
    known: np.ndarray,
    floors: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The paths and their regimes from the date `first` on, under (path, step, shock) `shocks`.

    A threshold must decide the regimes. The paths belong to one draw after another, in rounds.
    `known` holds the deterministic terms, and each step is raised to any `floors` before the next.
    """
    lowest = np.full(shocks.shape[1:], -np.inf) if floors is None else floors
    given = (np.array(each, float, order="C") for each in (shocks, known, lowest))
    return _paths(Rules.of(switches), histories(switches)[first], *given)  # type: ignore[no-any-return]


@numba.njit(nogil=True)
def _paths(
    rules: Rules, history: np.ndarray, shocks: np.ndarray, known: np.ndarray, floors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, steps, size = shocks.shape
    paths, regimes = np.empty(shocks.shape), np.zeros((count, steps), np.int64)
    line = np.concatenate((history, np.empty(steps * size)))
    inputs = np.empty((steps, rules.slopes.shape[1], size))
    for p in range(count):
        _fill(inputs, rules, p % len(rules.slopes), shocks[p], known)
        _run(line, regimes[p], rules, p % len(rules.slopes), inputs, floors)
        for t in range(steps):
            for i in range(size):
                paths[p, t, i] = line[len(history) + t * size + i]
    return paths, regimes


class Trials(NamedTuple):
    """The paths of some `draws` from each starting regime, (draw, regime, path, ...)."""

    draws: np.ndarray
    starts: np.ndarray  # the positions of their first dates
    regimes: np.ndarray  # at each step; a threshold overwrites all but the first
    shocks: np.ndarray  # (draw, path, step, shock), the same in all regimes


@numba.njit(nogil=True)
def mean_differences(
    rules: Rules, trials: Trials, impulses: np.ndarray, lines: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """The paths with an impulse less those without, averaged over even and over odd paths.

    `impulses` is (all draws, regime, impulse, variable), `lines` the `histories`, and `known` the
    deterministic terms by date. The result is (2, draw, regime, impulse, step × variable).
    """
    (draws, starting, paths, steps), (_, _, count, size) = trials.regimes.shape, impulses.shape
    means, before = np.zeros((2, draws, starting, count, steps * size)), lines.shape[1]
    base, moved = np.empty(before + steps * size), np.empty(before + steps * size)
    inputs, floors = np.empty((steps, starting, size)), np.full((steps, size), -np.inf)
    first = np.empty(size)
    for own in range(draws):
        d = trials.draws[own]
        for m in range(starting):
            for p in range(paths):
                start, regimes = trials.starts[own, m, p], trials.regimes[own, m, p]
                for k in range(before):
                    base[k] = moved[k] = lines[start, k]
                _fill(inputs, rules, d, trials.shocks[own, p], known[start:])
                _run(base, regimes, rules, d, inputs, floors)
                for i in range(size):
                    first[i] = inputs[0, m, i]
                for s in range(count):
                    for i in range(size):
                        inputs[0, m, i] = first[i] + impulses[d, m, s, i]
                    _run(moved, regimes, rules, d, inputs, floors)
                    for k in range(steps * size):
                        change = moved[before + k] - base[before + k]
                        means[p % 2, own, m, s, k] += change * (2.0 / paths)
    return means
