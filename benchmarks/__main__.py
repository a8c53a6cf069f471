"""Compare speed and mixing with the R packages: ``python -m benchmarks [CASE ...]``."""

import argparse
import sys
import warnings
from collections.abc import Iterator

import pymc_svar as ps
from benchmarks.cases import CASES
from benchmarks.measure import SEEDS, Measurement, measure_ours, typical
from benchmarks.peers import PeerUnavailableError, measure_peer, peer_ceiling
from benchmarks.waiting import ENOUGH_ESS, measure_wait, peer_wait

CONVERGED_ESS = 50
HEADER = """\
| Case | µs an iteration | Peer | ESS per 1,000 | Peer | Times | Range | Median entry |
|---|--:|--:|--:|--:|--:|--:|--:|"""
WAIT_HEADER = f"""\
| Case | One sweep kept in | ESS | Empty cache, s | Warm, s | Peer to that ESS, s \
| Peer to {ENOUGH_ESS}, s | Ending |
|---|--:|--:|--:|--:|--:|--:|---|"""


def figure(value: float) -> str:
    """One decimal for small numbers, and none for others."""
    return f"{value:,.{int(value < 9.95)}f}"


def measure_in_turns(name: str, turns: int) -> tuple[list[Measurement], list[Measurement]]:
    """Our runs and the peer's. They alternate, since the machine's speed drifts within minutes."""
    ours, peers = [], []
    for seed, run in zip(SEEDS[:turns], measure_ours(CASES[name])):
        ours.append(run)
        try:
            peers.append(measure_peer(name, seed))
        except PeerUnavailableError as reason:
            if seed == SEEDS[0]:
                print(f"`{name}` has no peer here: {reason}.", file=sys.stderr)
    return ours, peers


def row(name: str, runs: list[Measurement], peers: list[Measurement]) -> str:
    """A line of the table. Its first ratio is the product of those of the first four figures."""
    ours = typical(runs)
    if not peers:
        return f"| `{name}` | {figure(ours.microseconds)} | | {figure(ours.ess)} | | | | |"
    peer = typical(peers)
    turns = [own.ess_per_second / other.ess_per_second for own, other in zip(runs, peers)]
    in_the_median = peer.microseconds / ours.microseconds * ours.median_ess / peer.median_ess
    cells = [
        *map(figure, [ours.microseconds, peer.microseconds, ours.ess, peer.ess]),
        figure(ours.ess_per_second / peer.ess_per_second),
        f"{figure(min(turns))} to {figure(max(turns))}",
        figure(in_the_median),
    ]
    return f"| `{name}` | {' | '.join(cells)} |"


def wait_row(name: str, peer: Measurement) -> str:
    """A line of the table of whole processes."""
    wait = measure_wait(name)
    peers = [peer_wait(CASES[name], peer, ess) for ess in (wait.ess, ENOUGH_ESS)]
    cells = map(figure, [wait.ess, wait.cold, wait.warm, *peers])
    return f"| `{name}` | {wait.thin} | {' | '.join(cells)} | {wait.ending} |"


def whole_ess(name: str, peer: Measurement) -> float:
    """The peer's smallest ESS over its whole run."""
    return peer.ess * CASES[name].peer_draws / 1000


def remarks_on(name: str, ours: Measurement, peer: Measurement) -> Iterator[str]:
    """What the row does not show."""
    case = CASES[name]
    if case.stand_in:
        yield f"In the row of `{name}`, the peer ran `{case.stand_in}`."
    if (ess := whole_ess(name, peer)) < CONVERGED_ESS:
        yield f"In `{name}` the peer has not converged: its smallest ESS is {ess:.0f} in all."
    if name == "volcker":  # the one case that the peer can state but not finish
        ceiling = peer_ceiling(name)
        yield (
            f"In `{name}` itself it makes at most {ceiling:.1f} draws a second, and our ESS a "
            f"second is {ours.ess_per_second / ceiling:,.0f} times that."
        )


def main() -> None:
    """Print the tables of docs/performance.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--turns", type=int, choices=SEEDS, default=len(SEEDS))
    options = parser.parse_args()
    names = options.cases or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"unknown cases {unknown}; choose from {', '.join(CASES)}")

    warnings.simplefilter("ignore", ps.UnitsWarning)  # the prior must be the peer's
    print(HEADER)
    remarks, compared = [], {}
    for name in names:
        runs, peers = measure_in_turns(name, options.turns)
        print(row(name, runs, peers), flush=True)
        if peers:
            remarks += remarks_on(name, typical(runs), peer := typical(peers))
            if not CASES[name].stand_in and whole_ess(name, peer) >= CONVERGED_ESS:
                compared[name] = peer
    print("", *remarks, "", WAIT_HEADER, sep="\n", flush=True)
    for name, peer in compared.items():
        print(wait_row(name, peer), flush=True)


if __name__ == "__main__":
    main()
