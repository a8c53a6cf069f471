"""The real-data cases against reference posteriors from code that shares nothing with ours."""

import json

import pymc as pm
import pytest

import pymc_svar as ps
from benchmarks.cases import CASES
from tests.reference import assert_agrees


def reference_of(shared, case):
    return json.loads((shared / "reference" / f"{case}.json").read_text())


def test_fiscal_agrees(shared):
    idata = ps.sample(CASES["fiscal"].build(shared), 10_000, random_seed=0, progressbar=False)
    for name in ("A", "B0"):
        assert_agrees(idata.posterior[name], reference_of(shared, "fiscal")[name])


def test_fiscal_agrees_through_plain_pymc(shared):
    with CASES["fiscal"].build(shared):
        idata = pm.sample(2000, tune=200, chains=2, cores=1, random_seed=0, quiet=True)
    assert "tree_depth" not in idata.get("sample_stats", {})
    for name in ("A", "B0"):
        assert_agrees(idata.posterior[name], reference_of(shared, "fiscal")[name])


@pytest.mark.parametrize("case", ["fiscal_sv", "fiscal_msh", "fiscal_mix", "fiscal_t"])
def test_volatility_case_agrees(shared, case):
    idata = ps.sample(CASES[case].build(shared), 2000, thin=5, random_seed=0, progressbar=False)
    posterior = idata.posterior
    derived = {
        "abs_omega": lambda: abs(posterior["omega"]),
        "low_variance": lambda: posterior["regime_variance"].min("regime"),
    }
    for name, reference in reference_of(shared, case).items():
        if name != "method":
            assert_agrees(derived[name]() if name in derived else posterior[name], reference)
