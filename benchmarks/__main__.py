"""Compare speed and mixing with the R packages: ``python -m benchmarks [CASE ...]``."""

import argparse
import warnings

import pymc_svar as ps
from benchmarks.cases import CASES
from benchmarks.measure import Measurement, measure_ours, typical
from benchmarks.peers import PeerUnavailableError, measure_peer, peer_ceiling

HEADER = """\
| Case | µs an iteration | Peer | ESS per 1,000 | Peer | Times | Worst seed | Median entry |
|---|--:|--:|--:|--:|--:|--:|--:|"""


def figure(value: float) -> str:
    """One decimal for small numbers, and none for others."""
    return f"{value:,.{int(value < 9.95)}f}"


def row(name: str, runs: list[Measurement], peer: Measurement | None) -> str:
    """A line of the table. Its ratio is the product of those of the first four figures."""
    ours = typical(runs)
    if peer is None:
        return f"| `{name}` | {figure(ours.microseconds)} | | {figure(ours.ess)} | | | | |"
    worst = ours._replace(ess=min(run.ess for run in runs))
    values = [ours.microseconds, peer.microseconds, ours.ess, peer.ess]
    values += [run.ess_per_second / peer.ess_per_second for run in (ours, worst)]
    values.append(peer.microseconds / ours.microseconds * ours.median_ess / peer.median_ess)
    return f"| `{name}` | {' | '.join(map(figure, values))} |"


def main() -> None:
    """Print the table of docs/performance.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    names = parser.parse_args().cases or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"unknown cases {unknown}; choose from {', '.join(CASES)}")

    warnings.simplefilter("ignore", ps.UnitsWarning)  # the prior must be the peer's
    print(HEADER)
    remarks = []
    for name in names:
        runs, peer = measure_ours(CASES[name]), None
        try:
            peer = measure_peer(name)
        except PeerUnavailableError as reason:
            remarks.append(f"`{name}` has no peer here: {reason}.")
        print(row(name, runs, peer), flush=True)
        if peer and (stand_in := CASES[name].stand_in):
            remarks.append(f"In the row of `{name}`, the peer ran `{stand_in}`.")
        if peer and name == "volcker":  # the one case that the peer can state but not finish
            ceiling = peer_ceiling(name)
            remarks.append(
                f"In `{name}` itself it makes at most {ceiling:.1f} draws a second, and our ESS a "
                f"second is {typical(runs).ess_per_second / ceiling:,.0f} times that."
            )
    print("", *remarks, sep="\n")


if __name__ == "__main__":
    main()
