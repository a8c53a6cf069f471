"""The ``pymc-svar`` command."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

import pymc_svar as ps

VARIABLES = ["inflation", "unemployment", "tbill_rate"]
MONETARY_SHOCK = "tbill_rate"
LAGS = 4
HORIZON = 20
PRINTED_HORIZONS = [0, 1, 2, 4, 8, 12, 16, 20]


def main(argv: Sequence[str] | None = None) -> int:
    """Estimate a monetary SVAR on the bundled US data, print its responses and plot them."""
    parser = _parser()
    options = parser.parse_args(argv)
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot use {options.output} as the output folder: {error.strerror}")

    # The first row's inflation is a placeholder.
    data = ps.datasets.load("us_macro")[VARIABLES].iloc[1:]
    first, last = data.index[[LAGS, -1]].astype(str)
    print(f"US monetary SVAR: {LAGS} lags, {len(data) - LAGS} quarters, {first} to {last}")
    print(f"Recursive identification, in the order {', '.join(VARIABLES)}", flush=True)
    idata = ps.sample(ps.svar(data, lags=LAGS), draws=options.draws, random_seed=options.seed)
    irf = ps.impulse_responses(idata, HORIZON)
    print(f"\nResponses to a one-standard-deviation monetary ({MONETARY_SHOCK}) shock")
    print("Percentage points: posterior median [68% credible band]\n")
    print(response_table(irf.sel(shock=MONETARY_SHOCK, horizon=PRINTED_HORIZONS)))

    path = options.output / "impulse_responses.png"
    _save_figure(irf, path)
    print(f"\nThe figure of all responses is in {path}")
    return 0


def response_table(responses: xr.DataArray) -> str:
    """Lay out the responses to one shock, a row for each horizon and a column for each variable."""
    table = ps.summary(responses, quantiles=(0.16, 0.5, 0.84))
    cells = table.apply(
        lambda row: f"{row['50%']:z6.2f} [{row['16%']:z5.2f}, {row['84%']:z5.2f}]", axis=1
    )
    wide = cells.unstack("variable")[responses["variable"].to_numpy().tolist()]
    return wide.rename_axis(columns=None).reset_index().to_string(index=False, justify="center")


def _save_figure(irf: xr.DataArray, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")  # a command may have no display
    figure = ps.plot_impulse_responses(irf)
    figure.savefig(path, dpi=200)
    plt.close(figure)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pymc-svar",
        description="Estimate a monetary SVAR on the bundled US quarterly data.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    parser.add_argument("--output", type=Path, default="results", help="folder for the figure")
    parser.add_argument("--draws", type=_at_least(1), default=1000, help="draws in each chain")
    parser.add_argument("--seed", type=_at_least(0), default=0, help="random seed")
    return parser


def _at_least(minimum: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < minimum:
            raise argparse.ArgumentTypeError(f"must be at least {minimum}, not {text}")
        return int(text)

    return integer
