"""Compare speed and mixing with the R packages: ``python -m benchmarks [CASE ...]``."""

from benchmarks.cases import CASES, Case, argument_parser
from benchmarks.measure import (
    Measurement,
    PeerUnavailableError,
    measure_ours,
    measure_peer,
    peer_ceiling,
)

HEADER = f"{'':12}{'draws':>10}{'µs/iteration':>14}{'ESS/1,000':>12}{'ESS/second':>12}"


def row(label: str, run: Measurement) -> str:
    """Format one measurement."""
    return (
        f"{label:12}{run.draws:10,}{run.microseconds:14,.1f}"
        f"{run.ess_per_thousand:12,.1f}{run.ess_per_second:12,.1f}"
    )


def compare(case: Case, ours: Measurement, peer: Measurement) -> tuple[str, bool]:
    """Format the ratios, and say whether the case's targets are met."""
    speedup = peer.microseconds / ours.microseconds
    times = ours.ess_per_second / peer.ess_per_second
    if case.target_ess is None:
        share = times / case.target_speedup
        reached, target = f"{times:.1f} times the ESS a second", f"{case.target_speedup:g}"
    else:
        share = speedup * ours.ess_per_thousand / (case.target_speedup * case.target_ess)
        reached = f"{speedup:.1f} times faster x {ours.ess_per_thousand:.0f} ESS per 1,000"
        target = f"{case.target_speedup:g} x {case.target_ess:.3g}"
    text = (
        f"{'times better':22}{speedup:14,.1f}{ours.ess_per_thousand / peer.ess_per_thousand:12.2f}"
        f"{times:12,.1f}\n"
        f"target {'met' if share >= 1 else 'MISSED'}: {reached} is {share:.2f} times the target of "
        f"{target}"
    )
    if case.target_in_median is None:
        return text, share >= 1
    ratio = ours.median_ess / ours.seconds / (peer.median_ess / peer.seconds)
    text += (
        f"\nin the median, {1000 * ours.median_ess / ours.draws:.0f} ESS per 1,000 against "
        f"{1000 * peer.median_ess / peer.draws:.0f}: {ratio:.1f} times the peer's ESS a second, "
        f"for a target of {case.target_in_median:g}"
    )
    return text, share >= 1 and ratio >= case.target_in_median


def main() -> int:
    """Run the chosen cases; the exit status is 1 if any misses its target."""
    parser = argument_parser(__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"unknown cases {unknown}; choose from {', '.join(CASES)}")

    all_met = True
    for name in options.cases or CASES:
        case = CASES[name]
        runs = measure_ours(case, options.shared)
        ours = runs[len(runs) // 2]
        shown = {"worst seed": runs[0], "best seed": runs[-1], "median seed": ours}
        print(f"\n{name}", HEADER, *map(row, shown, shown.values()), sep="\n", flush=True)
        try:
            peer = measure_peer(name, case, options.shared)
        except PeerUnavailableError as reason:
            print(f"no peer, so the target is not judged: {reason}")
            continue
        text, met = compare(case, ours, peer)
        print(f"{row('peer', peer)}\n{text}", flush=True)
        if case.peer_case and case.peer_can_try:
            ceiling = peer_ceiling(name, options.shared)
            print(
                f"that peer ran {case.peer_case}. In {name} it makes at most {ceiling:.1f} draws a "
                f"second, and our ESS a second is {ours.ess_per_second / ceiling:,.0f} times that",
                flush=True,
            )
        all_met &= met
    return 0 if all_met else 1


if __name__ == "__main__":
    raise SystemExit(main())
