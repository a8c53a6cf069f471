"""Run chains on threads, in rounds short enough for a progress bar and Ctrl-C."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from custom_steps.sweep import State, Sweep

_ROUND_SECONDS = 0.25


class Position(NamedTuple):
    """Where all chains stand after a round."""

    states: Sequence[State]
    sweeps: int
    tune: int
    thin: int

    @property
    def draws(self) -> int:
        """The kept draws of each chain since its beginning."""
        return max(self.sweeps - self.tune, 0) // self.thin


class Chains:
    """Several chains and their new draws. How the work is cut and shared never changes a draw.

    All chains make the same sweeps in a round, so `position` can always be resumed from.
    """

    def __init__(
        self, sweep: Sweep, start: Position, shapes: Mapping[str, tuple[int, ...]], draws: int
    ) -> None:
        self.sweep, self.position, self.first_draw = sweep, start, start.draws
        self.last_sweep = start.tune + (start.draws + draws) * start.thin
        self.prepared = sweep.prepare()
        count = len(start.states)
        self._traces = {name: np.empty((count, draws, *shapes[name])) for name in sweep.trace_names}

    @property
    def traces(self) -> dict[str, np.ndarray]:
        """The new draws so far."""
        done = self.position.draws - self.first_draw
        return {name: trace[:, :done] for name, trace in self._traces.items()}

    def run(self, cores: int, after_round: Callable[[Position], None] = lambda _: None) -> None:
        """Make all the draws."""
        wanted = 1
        with threadpool_limits(limits=1), ThreadPoolExecutor(cores) as pool:
            while (before := self.position).sweeps < self.last_sweep:
                rows, thin = self._next_rows(wanted)
                began = time.perf_counter()
                states = list(
                    pool.map(partial(self._advance, rows, thin), range(len(before.states)))
                )
                seconds, done = max(time.perf_counter() - began, 1e-6), len(rows) * thin
                self.position = before._replace(states=states, sweeps=before.sweeps + done)
                wanted = min(8 * wanted, math.ceil(done * _ROUND_SECONDS / seconds))
                after_round(self.position)

    def _next_rows(self, wanted: int) -> tuple[range, int]:
        """The rows to fill with about `wanted` sweeps, and the sweeps for each."""
        _, done, tune, thin = self.position
        row, begun = self.position.draws - self.first_draw, max(done - tune, 0) % thin
        # Sweeps that are not kept write to the next row, which a kept one then overwrites.
        if done < tune:
            return range(row, row + 1), min(wanted, tune - done)
        if begun or wanted < thin:
            return range(row, row + 1), min(wanted, thin - begun)
        return range(row, row + min(wanted, self.last_sweep - done) // thin), thin

    def _advance(self, rows: range, thin: int, chain: int) -> State:
        states, done, tune, _ = self.position
        traces = [trace[chain].reshape(trace.shape[1], -1) for trace in self._traces.values()]
        return self.sweep.run(
            states[chain], self.prepared, traces, rows, thin=thin, tuning=done < tune
        )
