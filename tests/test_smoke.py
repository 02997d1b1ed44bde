"""One use of each dependency. CI runs it on the lowest declared versions too, with no test tool but pytest."""

from pathlib import Path

import pytest

import jaxpv

RMSE = 7.730063e-4
"""The best known for RTC France."""


@pytest.fixture
def cell(run):
    rows = "".join(f"{voltage},{current}\n" for voltage, current in zip(*jaxpv.example()[0], strict=True))
    Path("cell.csv").write_text(f"Temperature: 33 °C\nV (V),I (A)\n{rows}", encoding="cp1252")


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "xlsx"])
@pytest.mark.parametrize("more", ["", "--chunk-points 1000"])
def test_from_file_to_file(run, cell, suffix, more):
    assert run(f"fit cell.csv -o fits.{suffix}", more).status == 0
    Path("again.csv").write_bytes(Path("cell.csv").read_bytes())
    assert run(f"fit again.csv -o fits.{suffix} --append").status == 0
    assert jaxpv.read_results(f"fits.{suffix}").rmse.tolist() == pytest.approx([RMSE] * 2, rel=1e-6)


def test_a_plot_and_a_report(run, cell):
    assert run("fit cell.csv --plot fit.png --report fit.html").status == 0
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert "773.0063" in Path("fit.html").read_text(encoding="utf-8")


def test_help_and_a_wrong_flag(run):
    assert "--temperature" in run("fit --help").out
    assert run("fit --temperature warm").status == 2


@pytest.mark.parametrize("options", [{"method": "lbfgs"}, {"method": "de", "evaluations": 2000}])
def test_other_methods(options):
    assert jaxpv.fit(jaxpv.example(), **options).rmse[0] == pytest.approx(RMSE, rel=1e-6)


def test_a_posterior_and_its_export():
    posterior = jaxpv.sample(jaxpv.example()[0])
    assert posterior.ok
    assert float(posterior.to_arviz().posterior["n"].mean()) == pytest.approx(1.477, abs=0.003)


def test_a_study():
    study = jaxpv.compare("rtc-france", "de", runs=6, evaluations=2000)
    assert study.tests().loc["friedman", "lm"] == 1


def test_a_datasheet():
    assert jaxpv.from_datasheet(8.21, 32.9, 7.61, 26.3, 54).model.key_points().p_mp == pytest.approx(7.61 * 26.3)


def test_a_cluster(cell):
    from distributed import Client

    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, processes=False, **loopback) as client:
        assert jaxpv.fit_files("cell.csv", "fits.csv", scheduler=client).ok == 1


def test_the_page_is_built():
    import shiny

    from jaxpv.app import layout, wiring

    assert "Single diode" in shiny.App(layout.page(), wiring.wire).ui["html"]
