import pytest

from pymc_svar.cli import main


def test_the_default_run_prints_responses_and_writes_the_figure(tmp_path, capsys):
    assert main(["--output", str(tmp_path / "results"), "--draws", "300"]) == 0
    printed = capsys.readouterr().out
    impact = next(line for line in printed.splitlines() if line.split()[:1] == ["0"])
    # Only the interest rate moves on impact.
    assert impact.count("0.00 [ 0.00,  0.00]") == 2
    assert (tmp_path / "results" / "impulse_responses.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flag", ["--draws", "--seed"])
def test_bad_numbers_are_refused(flag, capsys):
    with pytest.raises(SystemExit):
        main([flag, "-1"])
    assert "must be at least" in capsys.readouterr().err
