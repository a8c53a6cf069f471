import base64
import contextlib
import csv
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_svar as ps
from custom_steps import NumericalError
from pymc_svar.cli import main
from pymc_svar.cli.data import read_data
from pymc_svar.cli.options import parse
from pymc_svar.cli.output import FILES
from pymc_svar.cli.restrictions import restrictions_in
from pymc_svar.models.declaring import settings_of_model
from tests.zoo import zoo_units

DATA = ps.datasets.load("us_macro")[["real_gdp", "cpi", "tbill_rate"]]
SMALL = "data.csv --lags 1 --draws 50 --tune 50 --chains 2 --horizon 4"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv")
    return tmp_path


def fail_with(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def sampling_raises(monkeypatch, error):
    monkeypatch.setattr(ps, "sample", fail_with(error))


def only_line(capsys):
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pymc-svar: error: ")
    return line


def test_the_example_prints_responses_and_overwrites_only_if_asked(folder, capsys):
    figure = folder / "results" / "impulse_responses.png"
    figure.parent.mkdir()
    figure.write_text("mine")
    assert main([]) == 1
    assert "--overwrite" in only_line(capsys)
    assert figure.read_text() == "mine"
    assert main(["--overwrite", "--draws", "300"]) == 0
    printed = capsys.readouterr().out
    impact = next(line for line in printed.splitlines() if line.split()[:1] == ["0"])
    # Only the interest rate moves on impact.
    assert impact.count("0.00 [ 0.00,  0.00]") == 2
    assert figure.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--columns tbill_rate cpi", "by an instrument for policy, in two steps"),
        pytest.param(
            "--instrument-method joint", "an instrument for policy", marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.interpreted
def test_a_column_with_gaps_is_an_instrument(options, words, capsys):
    DATA.assign(surprise=DATA["tbill_rate"].diff()["1970Q1":]).to_csv("data.csv")
    given = f"{SMALL} --transform log tbill_rate=none --instrument policy=surprise {options}"
    assert main(given.split()) == 0
    assert f"Identification  {words}\nInstrument      policy: F" in capsys.readouterr().out
    assert sorted(os.listdir("results")) == sorted([*FILES, "instrument.png"])
    assert "surprise" not in ps.load("results/fit.nc").posterior["variable"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--instrument z", "names 'z', but the columns are"),
        ("--instrument cpi --columns cpi real_gdp", "cannot be both"),
        ("--instrument s=cpi s=real_gdp", "once for each shock"),
        (
            "--instrument cpi --shocks t --instrument-method two-step",
            "need --instrument-method joint",
        ),
        ("--instrument flat", "is constant"),
    ],
)
def test_a_faulty_instrument_is_refused_before_sampling(options, words, capsys, monkeypatch):
    (DATA.assign(flat=1.0) if "flat" in options else DATA).to_csv("data.csv")
    sampling_raises(monkeypatch, AssertionError())
    assert main(f"{SMALL} {options}".split())
    assert words in only_line(capsys)


def test_a_scenario_and_a_decomposition_are_written_and_later_removed(capsys):
    Path("path.csv").write_text("date,tbill_rate,cpi\n2009Q4,0.5,\n2010Q1,1,538\n")
    given = f"{SMALL} --transform log tbill_rate=none --historical-decomposition --forecast 3"
    assert main(f"{given} --conditions path.csv --scenario-shocks cpi tbill_rate".split()) == 0
    assert "The scenario is" in capsys.readouterr().out
    table = pd.read_csv("results/forecast.csv", index_col=["variable", "time"])
    assert table.loc["tbill_rate", "5%"].tolist()[:2] == pytest.approx([0.5, 1])
    names = ("forecast", "scenario_shocks", "historical_decomposition")
    extra = [f"{name}.{suffix}" for name in names for suffix in ("csv", "png")]
    assert sorted(os.listdir("results")) == sorted([*FILES, *extra])
    DATA.to_csv("results/forecast.csv")  # an earlier run's file, which a new run would remove
    assert main([*SMALL.replace("data", "results/forecast").split(), "--overwrite"]) == 1
    assert "is the data file" in capsys.readouterr().err
    Path("results/completed_data.csv").write_text("mine")
    assert main(f"{SMALL} --overwrite".split()) == 0
    assert sorted(os.listdir("results")) == sorted([*FILES, "completed_data.csv"])


@pytest.mark.slow
def test_a_referees_checks_are_written():
    checks = "--joint-band --local-projections cpi --connectedness"
    assert main(f"{SMALL} --columns cpi tbill_rate --draws 400 {checks}".split()) == 0
    band, projections, shares = (
        pd.read_csv(f"results/{name}.csv")
        for name in ("joint_band", "local_projections", "connectedness")
    )
    assert (band["lower"] <= band["central"]).all()
    assert len(projections.query("lower < estimate < upper")) == 2 * 5
    assert shares["variable"].tolist() == ["cpi", "tbill_rate", "to others", "net"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("gdp", "one of the shocks"),
        ("cpi --trend cpi", "observed series"),
        ("cpi --model switching", "constant coefficients"),
    ],
)
def test_impossible_projections_are_refused_before_sampling(options, words, capsys, monkeypatch):
    sampling_raises(monkeypatch, AssertionError())
    assert main(f"{SMALL} --transform log-diff --local-projections {options}".split()) == 1
    assert words in only_line(capsys)


@pytest.mark.slow
def test_the_residuals_are_checked(capsys):
    assert main(f"{SMALL} --transform log --check-residuals".split()) == 0
    assert "autocorrelation fails for" in capsys.readouterr().out
    table = pd.read_csv("results/check_residuals.csv", index_col="check")
    assert table.loc["autocorrelation", "fails"].any()
    assert "Raise `lags`" in table.loc["autocorrelation", "advice"].iloc[0]
    assert Path("results/check_residuals.png").exists()


@pytest.mark.slow
def test_a_saved_fit_is_updated_with_a_newer_file(capsys):
    assert main(f"{SMALL} --transform log --end 2009Q2".split()) == 0
    update = "data.csv --transform log --update results/fit.nc --forecast 2 --horizon 4"
    assert main(f"{update} --output next".split()) == 0
    assert "parameters of the fit to 2009Q2; 1 date added" in capsys.readouterr().out
    sources = set(pd.read_csv("next/forecast_revision.csv")["source"])
    assert sources == {f"{name}, 2009Q3" for name in DATA}
    assert main(update.split()) == 1
    assert main(f"{update} --lags 2".split()) == 2
    assert "drop --lags" in capsys.readouterr().err


def test_an_update_keeps_a_ragged_edge_and_says_what_its_revision_leaves_out(capsys):
    assert main(f"{SMALL} --transform log --end 2009Q2".split()) == 0
    DATA.assign(real_gdp=DATA["real_gdp"].iloc[:-1]).to_csv("data.csv")
    update = "data.csv --transform log --update results/fit.nc --forecast 2 --horizon 4"
    assert main(f"{update} --forecast-floor tbill_rate 0 --output next".split()) == 0
    sources = set(pd.read_csv("next/forecast_revision.csv")["source"])
    assert sources == {"cpi, 2009Q3", "tbill_rate, 2009Q3"}
    assert "without any floor or conditions" in capsys.readouterr().out
    assert "without any floor or conditions" in Path("next/report.html").read_text("utf-8")


def write_months(month):
    """GDP stands in one month of each quarter, the rate has a gap, and prices end early."""
    rng, months = np.random.default_rng(0), pd.period_range("2000-01", "2009-11", freq="M")
    walks = 100 * np.exp(rng.normal(0, 0.01, (len(months), 3)).cumsum(axis=0))
    table = pd.DataFrame(walks, months.rename("date"), ["gdp", "prices", "rate"])
    table.loc[(months.month % 3 != month % 3) | (months > "2009-09"), "gdp"] = np.nan
    table.loc["2005-05", "rate"] = table.loc["2009-11", "prices"] = np.nan
    table.to_csv("data.csv")
    return table


@pytest.mark.slow
def test_an_update_gives_the_revision_of_a_quarterly_series():
    write_months(3)
    assert main(f"{SMALL} --transform log --missing estimate --end 2009-10".split()) == 0
    update = "data.csv --transform log --update results/fit.nc --forecast 1 --horizon 4"
    assert main(f"{update} --output next".split()) == 0
    months, quarters = (
        pd.read_csv(f"next/forecast_revision{end}.csv").groupby(["variable", "time"])["mean"].sum()
        for end in ("", "_quarterly")
    )
    assert quarters["gdp", "2009-10-01"] == pytest.approx(months["gdp"].mean())


@pytest.mark.parametrize("month", [1, 3])
@pytest.mark.parametrize(
    ("options", "how"),
    [("log", "mean"), ("log-diff", "growth"), ("log --aggregation gdp=last", "last")],
)
def test_a_column_that_is_filled_every_third_month_is_quarterly(month, options, how):
    gdp = 100 * np.log(write_months(month)["gdp"].dropna())
    data, *_ = read_data(parse(f"data.csv --missing estimate -99 --transform {options}".split()))
    assert data.aggregation == {"gdp": (how, 3)}
    assert list(data.fast) == ["gdp", "prices", "rate"]
    assert data.slow.loc["2009-09", "gdp"] == pytest.approx(
        (gdp.diff() if how == "growth" else gdp).iloc[-1]
    )
    assert data.fast.loc["2009-11"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("transform", "how", "right"), [("log", "sum", "mean"), ("log-diff", "last", "sum")]
)
def test_an_aggregation_that_the_transformation_undoes_is_refused(transform, how, right):
    write_months(3)
    with pytest.raises(ValueError, match=f"write gdp={right}"):
        read_data(parse(f"data.csv --transform {transform} --aggregation {how}".split()))


def test_gaps_are_refused_with_the_way_out(capsys):
    write_months(3)
    assert main(SMALL.split()) == 1
    assert "--missing estimate" in only_line(capsys)


@pytest.mark.slow
@pytest.mark.interpreted
def test_a_nowcast_is_written(capsys):
    write_months(3)
    assert (
        main(f"{SMALL} --model bvar --missing estimate --transform log --forecast 1".split()) == 0
    )
    assert "119 of gdp (observed as the mean of 3)" in capsys.readouterr().out
    assert len(pd.read_csv("results/completed_data.csv")) == 3 * 119
    assert Path("results/forecast.png").exists()
    published = 100 * np.log(pd.read_csv("data.csv")["gdp"].dropna())
    quarters = pd.read_csv("results/completed_data_quarterly.csv")
    np.testing.assert_allclose(quarters["50%"].tail(5), published.tail(5))
    assert pd.read_csv("results/forecast_quarterly.csv")["time"].str[:7].tolist() == ["2009-10"]


@pytest.mark.parametrize(("text", "value"), [("estimate", "estimate"), ("1", 1)])
def test_the_covariance_scale_chooses_bvar(text, value):
    options = parse(f"data.csv --covariance-scale {text}".split())
    assert (options.model, options.covariance_scale) == ("bvar", value)
    for wrong in (f"{text} --prior flat", f"{text} --model svar", "-1", "nan", "auto"):
        with pytest.raises(ValueError, match="--covariance-scale"):
            parse(f"data.csv --covariance-scale {wrong}".split())


def test_an_svar_is_written_and_names_stay_text(folder):
    DATA.set_axis(["=1+1;@x", r"$\nonsense{$", "../rate"], axis=1).to_csv("data.csv")
    assert main(f"{SMALL} --transform log-diff ../rate=none --start 1970 --end 2000".split()) == 0
    assert sorted(os.listdir()) == ["data.csv", "results"]
    assert sorted(os.listdir("results")) == sorted(FILES)
    for path in folder.glob("results/*.csv"):
        cells = [c for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for c in row]
        assert not any(cell.startswith("=") or ";@" in cell for cell in cells)
    page = (folder / "results" / "report.html").read_text("utf-8")
    assert "../rate: transformation none" in page and page.count("<table>") == 4
    for path in folder.glob("results/*.png"):  # the very files, so nothing is drawn twice
        assert base64.b64encode(path.read_bytes()).decode() in page
    fit = ps.load("results/fit.nc")
    expected = 100 * np.log(DATA["real_gdp"]).diff()["1970Q3":"2000Q4"]
    np.testing.assert_allclose(fit.observed_data["y"][:, 0], expected)
    table = pd.read_csv("results/impulse_responses.csv")
    assert set(table["variable"]) == {"'=1+1;'@x", r"$\nonsense{$", "../rate"}
    np.testing.assert_allclose(table["50%"], ps.summary(ps.impulse_responses(fit, 4))["50%"])


@pytest.mark.interpreted
def test_restrictions_hold_in_the_saved_fit():
    signs = "--sign policy tbill_rate + 0-2 --sign policy cpi - --zero policy real_gdp"
    assert main(f"{SMALL} --transform real_gdp=log cpi=4 {signs}".split()) == 0
    irf = ps.impulse_responses(ps.load("results/fit.nc"), 2).sel(shock="policy")
    assert (irf.sel(variable="tbill_rate") > 0).all()
    assert (irf.sel(variable="cpi", horizon=0) < 0).all()
    np.testing.assert_allclose(irf.sel(variable="real_gdp", horizon=0), 0, atol=1e-9)


def test_volatility_reaches_the_tables():
    assert main(f"{SMALL} --columns tbill_rate cpi --transform diff --breaks 1985Q1".split()) == 0
    table = pd.read_csv("results/conditional_sd.csv").query("shock == 'tbill_rate'")
    assert table["mean"].iloc[0] > table["mean"].iloc[-1]


@pytest.mark.parametrize(
    ("arguments", "prior", "variables"),
    [
        ("--prior flat --shocks t", "flat", {"nu"}),
        ("--volatility common", "minnesota", {"omega", "tightness"}),
        ("--prior own-cross --shocks t", "own_cross", {"nu", "cross_tightness"}),
        ("--prior horseshoe", "horseshoe", {"local_tightness"}),
        ("--steady-state tbill_rate -0.5 1", "hierarchical", {"steady_state", "A_centred_entries"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_priors_and_error_models_reach_the_model(arguments, prior, variables, monkeypatch):
    models = []
    monkeypatch.setattr(ps, "sample", lambda model, **_: models.append(model) or 1 / 0)
    with contextlib.suppress(ZeroDivisionError):
        main(f"{SMALL} {arguments}".split())
    assert settings_of_model(models[0])["coefficient_prior"] == prior
    assert variables <= set(models[0].named_vars)


def test_the_files_own_codes_are_applied_only_if_asked(folder):
    header, rows = DATA.to_csv().split("\n", 1)
    (folder / "data.csv").write_text(f"{header}\nTransform:,5,6,2\n{rows}")
    data, *_ = read_data(parse(["data.csv", "--transform", "cpi=log", "file"]))
    pd.testing.assert_frame_equal(
        data, ps.fred.transform(DATA, [5, 4, 2], scale=100), check_names=False
    )
    with pytest.warns(UserWarning, match="not applied"):
        read_data(parse(["data.csv"]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--draws -1", "at least 1"),
        ("--lags 2", "needs a FILE"),
        ("absent.csv", "absent.csv: No such file"),
        ("data.csv --colums cpi", "unrecognized"),
        ("data.csv --columns gdp", "--columns names ['gdp']"),
        ("data.csv --transform logs", "log-diff"),
        ("data.csv --transform log diff", "two choices"),
        ("data.csv --transform file", "has none"),
        ("data.csv --start 1900", "not in the sample"),
        ("data.csv --start 2000 --end 1990", "is after"),
        ("data.csv --lags 500", "too few"),
        ("data.csv --sign policy cpi", "SHOCK VARIABLE"),
        ("data.csv --sign policy gdp +", "gdp"),
        ("data.csv --bound policy cpi 1", "LOWER UPPER"),
        ("data.csv --ratio policy cpi real_gdp low 1", "a number or none"),
        ("data.csv --zero policy cpi --breaks 1984", "--zero needs --model bvar"),
        ("data.csv --forecast-floor cpi 0", "needs --forecast"),
        ("data.csv --forecast 2 --forecast-floor cpi low", "cannot take cpi low"),
        ("data.csv --forecast 2 --forecast-floor gdp 0", "cannot take gdp 0"),
        ("data.csv --floor gdp 0", "--floor takes one of the variables"),
        ("data.csv --trend level cpi=high", "finite numbers"),
        ("data.csv --model tvp --trend cpi", "does not go with --model tvp"),
        ("data.csv --trend gdp", "loads on 'gdp'"),
        ("data.csv --sampler walk", "--sampler needs"),
        ("data.csv --zero policy cpi 4-0", "a horizon is"),
        ("data.csv --model svar --zero policy cpi", "--model bvar"),
        ("data.csv --model bvar --volatility markov", "--volatility markov needs --model svar"),
        ("data.csv --model svar --prior flat", "--prior flat needs --model bvar"),
        ("data.csv --prior horseshoe --volatility common", "--prior horseshoe needs --model svar"),
        ("data.csv --prior horseshoe --no-scaled", "always scaled"),
        ("data.csv --prior horseshoe --b0 all", "identified"),
        ("data.csv --steady-state cpi 2 none", "positive sd"),
        ("data.csv --steady-state gdp 2 1", "'gdp'"),
        ("data.csv --b0 all", "identified"),
        ("data.csv --output data.csv/results", "Cannot write"),
    ],
)
def test_a_mistake_gets_one_line_before_sampling(arguments, cause, monkeypatch, capsys):
    sampling_raises(monkeypatch, AssertionError("sampled"))
    assert main(arguments.split()) > 0
    assert cause in only_line(capsys)
    assert os.listdir() == ["data.csv"]


@pytest.mark.parametrize(
    "error", [MemoryError, KeyboardInterrupt, NumericalError, ps.RestrictionError]
)
@pytest.mark.parametrize("volatility", ["stochastic", "markov --regimes 3", "mixture"])
def test_a_failure_in_sampling_gets_one_line(error, volatility, monkeypatch, capsys):
    sampling_raises(monkeypatch, error("no\nluck"))
    assert main(f"{SMALL} --volatility {volatility}".split()) > 0
    assert only_line(capsys).endswith(("no luck", "interrupted"))


@pytest.mark.parametrize(
    ("broken", "error", "missing"),
    [
        ("plot_impulse_responses", RuntimeError, ["impulse_responses.png"]),
        ("structural_shocks", MemoryError, ["structural_shocks.csv", "structural_shocks.png"]),
        ("summary", ValueError, [name for name in FILES if name.endswith(".csv")]),
    ],
)
@pytest.mark.slow
def test_a_failed_table_or_figure_costs_no_other_file(
    broken, error, missing, folder, monkeypatch, capsys
):
    (folder / "results").mkdir()
    for name in (*FILES, "notes.txt"):
        (folder / "results" / name).write_text("earlier")
    monkeypatch.setattr(ps, broken, fail_with(error("no\nluck")))
    assert main(f"{SMALL} --overwrite".split()) == 1
    (line,) = [text for text in capsys.readouterr().err.splitlines() if ": warning: " not in text]
    assert all(part in line for part in ("fit is saved", "no luck", *missing))
    assert set(os.listdir("results")) == {*FILES, "notes.txt"} - set(missing)
    old = [path.name for path in folder.glob("results/*") if path.read_bytes() == b"earlier"]
    assert old == ["notes.txt"]
    assert ps.load("results/fit.nc").posterior.sizes["draw"] == 50


def test_an_interruption_keeps_what_was_made_and_a_failed_save_the_earlier_run(monkeypatch):
    made = ["fit.nc", "impulse_responses.csv", "parameters.csv"]
    monkeypatch.setattr(ps, "plot_impulse_responses", fail_with(KeyboardInterrupt))
    assert main(SMALL.split()) == 130
    assert sorted(os.listdir("results")) == made
    monkeypatch.setattr(ps, "save", fail_with(OSError("disk full")))
    assert main(f"{SMALL} --overwrite".split()) == 1
    assert sorted(os.listdir("results")) == made


def test_a_closed_pipe_gets_one_line(monkeypatch, capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["--draws", "1000"]) == 141
    assert "pipe" in only_line(capsys)


def test_a_warning_is_one_plain_line(monkeypatch, capsys):
    monkeypatch.setattr(
        "pymc_svar.cli.estimation.estimate", lambda _: warnings.warn("a\nb", stacklevel=1)
    )
    assert main(["data.csv"]) == 0
    assert capsys.readouterr().err == "pymc-svar: warning: a b\n"


INTERRUPT = """
import signal, sys

def interrupt(event, arguments):
    if event == "{event}" and str(arguments[0]).endswith("{name}"):
        signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
from pymc_svar.cli import main
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("event", "name"), [("import", "numpy"), ("import", "xarray"), ("open", "data.csv")]
)
def test_ctrl_c_gets_one_line_during_and_after_the_imports(event, name):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPT.format(event=event, name=name), "data.csv"],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (130, "pymc-svar: error: interrupted\n")


def test_each_restriction_has_its_option():
    line = (
        "data.csv --sign s a + 0-1 cumulative --bound s a -1.5 none --ratio s a b none 0.5 2 "
        "--ranking s a b long_run --volatility stochastic"
    )
    options = parse(line.split())
    assert (options.model, options.b0) == ("svar", "all")
    assert restrictions_in(options) == [
        ps.Sign("s", "a", 1, 0, cumulative=True),
        ps.Sign("s", "a", 1, 1, cumulative=True),
        ps.Bound("s", "a", lower=-1.5),
        ps.Ratio("s", "a", "b", upper=0.5, horizons=2),
        ps.Ranking("s", "a", "b", "long_run"),
    ]


@pytest.mark.slow
def test_raw_units_get_the_scaled_prior_unless_it_is_declined(capsys):
    assert main(SMALL.split()) == 0
    printed = capsys.readouterr()
    assert "Used the scaled prior" in printed.out and "'real_gdp' moves" in printed.out
    assert "variable_scale" in ps.load("results/fit.nc").constant_data
    assert main([*SMALL.split(), "--no-scaled", "--overwrite"]) == 0
    assert "the prior, and not the data, decides" in capsys.readouterr().err
    assert "variable_scale" not in ps.load("results/fit.nc").constant_data


@pytest.mark.slow
def test_housing_in_raw_units_responds_as_least_squares_says():
    ps.datasets.load("fred_md").to_csv("fred_md.csv")
    options = "--columns HOUST UNRATE FEDFUNDS --start 1960 --end 2019 --draws 1000"
    assert main(["fred_md.csv", *options.split()]) == 0
    response = ps.impulse_responses(ps.load("results/fit.nc"), 12)
    low, high = response.sel(variable="HOUST", shock="FEDFUNDS", horizon=12).quantile([0.05, 0.95])
    assert low < -27.7 < high < -10


def test_repeated_codes_for_missing_values_all_count():
    options = parse(["data.csv", "--missing", "-99", "--missing", "estimate"])
    assert options.missing == [-99] and options.estimates_missing


def test_recursive_zeros_that_restrictions_would_drop_get_a_warning():
    with pytest.warns(UserWarning, match="--model svar"):
        assert parse(["data.csv", "--sign", "policy", "cpi", "-", "--b0", "lower"]).model == "bvar"


@pytest.mark.parametrize("option", ["breaks", "stationary"])
def test_a_list_that_a_repeated_option_drops_gets_a_warning(option):
    with pytest.warns(UserWarning, match=f"Only the last --{option}"):
        options = parse(f"data.csv --{option} first --{option} second".split())
    assert getattr(options, option) == ["second"]


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ("--sign s cpi + --shocks t", "svar"),
        ("--sign s cpi + --scaled", "svar"),
        ("--sign s cpi + --shocks t --sampler walk", "bvar"),
        ("--zero s cpi --shocks t", "bvar"),
    ],
)
def test_an_option_that_one_model_takes_chooses_it(options, model):
    assert parse(f"data.csv {options}".split()).model == model


@pytest.mark.slow
def test_a_floor_censors_the_forecast():
    assert main(f"{SMALL} --forecast 2 --forecast-floor cpi 1000".split()) == 0
    table = pd.read_csv("results/forecast.csv")
    assert table.loc[table["variable"] == "cpi", "5%"].tolist() == [1000, 1000]


@pytest.mark.slow
def test_a_floor_gives_shadow_values():
    lowest = pd.read_csv("data.csv")["cpi"].quantile(0.05)
    assert main(f"{SMALL} --model bvar --floor cpi {lowest} --forecast 2".split()) == 0
    table = pd.read_csv("results/completed_data.csv")
    assert (drawn := table[table["sd"] > 1e-9])["variable"].unique().tolist() == ["cpi"]
    assert drawn["95%"].max() < lowest


@pytest.mark.slow
def test_trends_are_written_with_their_cycles():
    more = "--model bvar --transform log-diff --trend growth cpi=2 --historical-decomposition"
    assert main(f"{SMALL} {more} --forecast 2".split()) == 0
    assert set(pd.read_csv("results/trends.csv")["trend_name"]) == {"growth"}
    assert ps.load("results/fit.nc").constant_data["trend_loadings"].max() == 2
    assert Path("results/cycles.png").exists()


def test_an_ambiguous_file_of_conditions_is_named(capsys):
    Path("path.csv").write_text("date;cpi\n2009Q4;1.234\n2010Q1;1.235\n")
    assert main(f"{SMALL} --decimal . --forecast 2 --conditions path.csv".split()) == 1
    assert "Cannot read --conditions" in only_line(capsys)


@pytest.mark.parametrize("second", [f"{SMALL} --overwrite", SMALL, "--overwrite"])
def test_a_second_command_into_a_folder_in_use_is_refused_at_once(second, monkeypatch, capsys):
    statuses = []

    def start_another(*args, **kwargs):
        sampling_raises(monkeypatch, ValueError("the second one samples"))
        statuses.append(main(second.split()))
        raise ValueError("the first one fails")

    monkeypatch.setattr(ps, "sample", start_another)
    assert main(f"{SMALL} --overwrite".split()) == 1
    assert statuses == [1]
    assert "Another pymc-svar command is using the folder results" in capsys.readouterr().err
    assert os.listdir() == ["data.csv"]


@pytest.mark.slow
def test_a_home_in_which_nothing_can_be_written_gets_one_line(folder):
    script = "import sys; from pymc_svar.cli import main; sys.exit(main())"
    environment = {name: value for name, value in os.environ.items() if name != "PYTENSOR_FLAGS"}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[1],
        env=environment | {"HOME": str(folder / "data.csv")},
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert line.startswith("pymc-svar: error: ") and "base_compiledir=FOLDER" in line


@pytest.mark.parametrize("option", ["--horizon", "--forecast", "--lags"])
def test_a_size_past_its_limit_costs_no_run(option, monkeypatch, capsys):
    sampling_raises(monkeypatch, ValueError("it samples"))
    assert main(["data.csv", option, "1000000"]) > 0
    assert f"{option} must be at most" in only_line(capsys)


@pytest.mark.slow
def test_drifting_coefficients_are_written_at_the_last_date_and_over_time(capsys):
    assert main(f"{SMALL} --model tvp --columns cpi tbill_rate --transform diff".split()) == 0
    assert "lags: no drift is" in capsys.readouterr().out
    last, dated = (
        pd.read_csv(f"results/{name}.csv") for name in ("impulse_responses", "responses_by_date")
    )
    np.testing.assert_allclose(dated.query("date == '2009Q3'")["50%"], last["50%"])
    assert Path("results/variance_by_date.png").is_file()


@pytest.mark.slow
def test_regimes_get_their_own_responses_also_after_signs_and_an_update(capsys):
    data = "--columns cpi tbill_rate --transform diff --horizon 4 --forecast 2"
    model = "--lags 2 --threshold tbill_rate --sign policy tbill_rate + --end 2008"
    assert main(f"data.csv {data} {model} --draws 50 --tune 50 --chains 2".split()) == 0
    assert "for tbill_rate" in capsys.readouterr().out
    assert main(f"data.csv {data} --update results/fit.nc --output later".split()) == 0
    for name in ("results/impulse_responses", "later/simulated_responses"):
        table = pd.read_csv(f"{name}.csv").query("horizon == 0 and variable == 'tbill_rate'")
        on_impact = table.query("shock == 'policy'").set_index("regime")["5%"]
        assert list(on_impact.index) == ["low", "high"] and (on_impact > 0).all()
    assert Path("later/regime_probabilities.png").is_file()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--delay 1", "--delay needs --threshold"),
        ("--threshold cpi --model bvar", "--threshold needs --model switching"),
        ("--threshold cpi --breaks 1984Q1", "only one of --threshold"),
        ("--threshold gdp", "the model's series are"),
        ("--threshold cpi --delay 2", "at most the lag order"),
        ("--threshold cpi --sign s gdp +", "gdp"),
        ("--threshold cpi --forecast 2 --conditions data.csv", "needs a linear model"),
        ("--model switching --shocks t", "--shocks t does not go with --model switching"),
        ("--model switching --breaks 2009Q3", "has 1 observations"),
        ("--model switching --regimes 90", "Use fewer regimes"),
    ],
)
def test_faulty_regimes_cost_no_run(options, words, capsys, monkeypatch):
    sampling_raises(monkeypatch, AssertionError("It sampled."))
    assert main(f"{SMALL} {options}".split()) != 0
    assert words in only_line(capsys)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--drifting lags --model svar", "--drifting needs --model tvp"),
        ("--model tvp --factors 1 --observed cpi", "--factors does not go with --model tvp"),
        ("--model tvp --prior horseshoe", "--prior horseshoe does not go with --model tvp"),
        ("--model tvp --volatility common", "--volatility common needs --model bvar"),
        ("--drifting structure --sign s cpi +", "A structure that drifts is recursive"),
    ],
)
def test_options_that_drift_rules_out_are_named(options, words, capsys):
    assert main(f"{SMALL} {options}".split()) != 0
    assert words in only_line(capsys)


@pytest.mark.slow
@pytest.mark.interpreted
@pytest.mark.filterwarnings("ignore::pymc_svar.ConvergenceWarning")
def test_factors_make_a_panel_of_the_columns_that_are_not_observed(folder, capsys):
    options = f"{SMALL} --transform log-diff tbill_rate=none --factors 1".split()
    assert main(options) != 0
    assert "both --factors and --observed" in only_line(capsys)
    assert main([*options, "--observed", "tbill_rate", "--slow", "cpi", "--forecast", "2"]) == 0
    assert "2 series, of which 1 are slow" in capsys.readouterr().out
    table = pd.read_csv(folder / "results" / "r_squared.csv", encoding="utf-8-sig")
    assert list(table["variable"]) == ["real_gdp", "cpi"]


@pytest.mark.slow
def test_several_units_are_pooled(capsys):
    pd.concat(zoo_units(), names=["country", "date"]).to_csv("units.csv")
    command = "units.csv --unit-column country --lags 2 --draws 50 --tune 50 --chains 2 --horizon 2"
    command += " --end 2005 --forecast 2 --sign policy tbill_rate + --output out"
    assert main(command.split()) == 0
    assert "3: early, US, late" in capsys.readouterr().out
    responses = pd.read_csv("out/impulse_responses.csv").set_index(["variable", "shock", "horizon"])
    impacts = responses.sort_index().loc["tbill_rate", "policy", 0]
    assert impacts["unit"].tolist() == ["early", "US", "late"]
    assert (impacts["5%"] > 0).all()
    assert pd.read_csv("out/forecast.csv")["time"].max() == "2006-04-01"
    assert Path("out/common_responses.png").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--unit-column country --model bvar", "--model bvar does not go with several units"),
        ("--unit-sheets --zero s cpi", "--zero does not go with several units"),
        ("--single-dispersion", "need either --unit-column or --unit-sheets"),
    ],
)
def test_what_several_units_do_not_take_is_refused(options, words, capsys):
    assert main(["data.csv", *options.split()]) == 2
    assert words in only_line(capsys)
