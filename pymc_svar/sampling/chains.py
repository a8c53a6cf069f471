"""Run chains on threads, in chunks short enough for a progress bar and Ctrl-C."""

import math
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np
from threadpoolctl import threadpool_limits

from custom_steps.sweep import State, Sweep

_CHUNK_SECONDS = 0.1


class Chains:
    """Several chains and their draws. How the work is cut and shared never changes a draw."""

    def __init__(
        self,
        sweep: Sweep,
        states: Sequence[State],
        shapes: Mapping[str, tuple[int, ...]],
        draws: int,
        tune: int,
        thin: int,
    ) -> None:
        self.sweep, self.states, self.tune, self.thin = sweep, list(states), tune, thin
        self.prepared = sweep.prepare()
        self.traces = {
            name: np.empty((len(states), draws, *shapes[name])) for name in sweep.trace_names
        }
        self.sweeps_done = [0] * len(states)
        self._chunk = [1] * len(states)
        self._stop = threading.Event()

    @property
    def draws_done(self) -> int:
        """The number of draws that every chain has."""
        return max(min(self.sweeps_done) - self.tune, 0) // self.thin

    def advance(self, draws: int, cores: int, report: Callable[[int], None]) -> None:
        """Run until every chain has `draws`, passing the total of sweeps to `report` on the way."""
        target = self.tune + draws * self.thin
        waiting: queue.SimpleQueue[int] = queue.SimpleQueue()
        for chain in range(len(self.states)):
            waiting.put(chain)
        self._stop.clear()
        with threadpool_limits(limits=1), ThreadPoolExecutor(cores) as pool:
            try:
                running = {pool.submit(self._work, waiting, target) for _ in range(cores)}
                while running:
                    finished, running = wait(running, _CHUNK_SECONDS, FIRST_EXCEPTION)
                    for worker in finished:
                        worker.result()
                    report(sum(self.sweeps_done))
            finally:
                self._stop.set()

    def _work(self, waiting: "queue.SimpleQueue[int]", target: int) -> None:
        """Chains take turns, so that all have draws whenever the run is stopped."""
        while not self._stop.is_set():
            try:
                chain = waiting.get_nowait()
            except queue.Empty:
                return
            if self.sweeps_done[chain] < target:
                self._run_chunk(chain, target)
                waiting.put(chain)

    def _run_chunk(self, chain: int, target: int) -> None:
        done, wanted = self.sweeps_done[chain], self._chunk[chain]
        row, partial = divmod(max(done - self.tune, 0), self.thin)
        # Sweeps that are not kept write to the next row, which a kept one then overwrites.
        if done < self.tune:
            count, thin = 1, min(wanted, self.tune - done)
        elif partial or wanted < self.thin:
            count, thin = 1, min(wanted, self.thin - partial)
        else:
            count, thin = min(wanted, target - done) // self.thin, self.thin
        traces = [trace[chain].reshape(trace.shape[1], -1) for trace in self.traces.values()]
        began = time.perf_counter()
        self.states[chain] = self.sweep.run(
            self.states[chain],
            self.prepared,
            traces,
            range(row, row + count),
            thin=thin,
            tuning=done < self.tune,
        )
        seconds = max(time.perf_counter() - began, 1e-6)
        self.sweeps_done[chain] += count * thin
        self._chunk[chain] = min(8 * wanted, math.ceil(count * thin * _CHUNK_SECONDS / seconds))
