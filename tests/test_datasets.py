import dataclasses
import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import pytest
import rdata
import requests
from statsmodels.datasets import macrodata

from pymc_svar import datasets
from pymc_svar.datasets.sources import SOURCES
from tests.papers import read_copy


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*args, **kwargs):
        raise requests.ConnectionError("no network")

    monkeypatch.setattr(requests.Session, "send", refuse)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PYMC_SVAR_DATA", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def upstream(tmp_path, monkeypatch, cache):
    """A mock download of a small R file in place of "optimism"; `requests` records the calls."""
    file = tmp_path / "upstream.rda"
    rdata.write_rda(file, {"table": pd.DataFrame({"x": [1.0, 2.0]}, columns=np.array(["x"]))})
    digest = hashlib.sha256(file.read_bytes()).hexdigest()
    source = dataclasses.replace(SOURCES["optimism"], sha256=digest)
    monkeypatch.setitem(SOURCES, "optimism", source)
    requested = []

    def download(self, url, output_file, *args, **kwargs):
        requested.append(url)
        Path(output_file).write_bytes(file.read_bytes())

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", download)
    return file, requested


def test_us_macro_is_the_statsmodels_data():
    data, original = datasets.load("us_macro"), macrodata.load_pandas().data
    np.testing.assert_array_equal(data, original.drop(columns=["year", "quarter"]))
    assert data.index.equals(pd.period_range("1959Q1", "2009Q3", freq="Q"))
    np.testing.assert_array_equal(
        data[["inflation", "unemployment", "tbill_rate"]], original[["infl", "unemp", "tbilrate"]]
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", datasets.available()[1:])
def test_the_papers_data_equal_the_reference_copies(name):
    expected, data = read_copy(name), datasets.load(name)
    if name == "gvar":
        assert data.index.names == ["unit", "date"]
        assert list(data.index.get_level_values("unit")) == list(expected.pop("country"))
        data = data.droplevel("unit")
    assert isinstance(data.index, pd.PeriodIndex)
    assert list(data.index.astype(str)) == list(expected.index)
    if name == "gertler_karadi_2015":  # the copy has more series than the file with a source
        expected = expected[["gs1", "logcpi", "logip", "ebp", "ff4_tc"]]
    assert list(data.columns) == list(expected.columns)
    if SOURCES[name].file.endswith(".rda") and name != "gvar":
        np.testing.assert_allclose(data, expected.astype(float), rtol=1e-13)
    else:  # these copies are rounded to ten digits, or to seven decimals
        np.testing.assert_allclose(data, expected.astype(float), rtol=1e-9, atol=1e-7)


def test_a_file_is_downloaded_once(upstream, cache):
    for _ in range(2):
        assert datasets.load("optimism").loc["1955Q2", "x"] == 2
    assert upstream[1] == [SOURCES["optimism"].url]
    assert [file.name for file in cache.iterdir()] == ["optimism.rda"]


def test_a_download_with_the_wrong_hash_is_not_kept(upstream, cache):
    upstream[0].write_text("a proxy's login page")
    with pytest.raises(OSError, match="failed its hash check"):
        datasets.load("optimism")
    assert not list(cache.iterdir())


def test_a_damaged_cached_file_is_named_and_left_alone(cache):
    cache.mkdir()
    (cache / "optimism.rda").write_text("damaged")
    with pytest.raises(OSError, match=r"optimism\.rda is damaged.*Delete it"):
        datasets.load("optimism")
    assert (cache / "optimism.rda").read_text() == "damaged"


def test_without_a_network_the_error_says_which_file_to_put_where(cache):
    with pytest.raises(OSError, match="ConnectionError") as caught:
        datasets.load("us_labour")
    assert SOURCES["us_labour"].url in str(caught.value)
    assert str(cache / "USLMData.rda") in str(caught.value)


def test_a_cache_that_cannot_be_written_gets_advice(upstream, cache):
    cache.write_text("a file where the folder should be")
    with pytest.raises(OSError, match="set PYMC_SVAR_DATA"):
        datasets.load("optimism")


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match=r"'us_micro'.*us_macro"):
        datasets.load("us_micro")


def test_the_bundled_data_need_no_download_libraries():
    code = (
        "import sys; from pymc_svar import datasets; datasets.load('us_macro');"
        "assert not {'pooch', 'rdata'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[1], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such modes.")
def test_others_can_read_a_download(upstream, cache):
    datasets.load("optimism")
    assert (cache / "optimism.rda").stat().st_mode & 0o044 == 0o044
