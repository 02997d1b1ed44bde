import io
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import jaxpv
from jaxpv.reading.side_tables.matrices import read_matrix

HEADER, FIRST, SECOND = "Name,Isc,Voc,Imp,Vmp,Ns", "a,8.21,32.9,7.61,26.3,54", "b,5.05,58.3,4.73,46.6,96"


def as_markdown(*rows):
    return "\n".join(f"| {row.replace(',', ' | ')} |" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n-,A,V,A,V,-\n{FIRST}\n{SECOND}",
        f"{HEADER}\n[-],[A],[V],-,-,[-]\n{FIRST}\n{SECOND}",
        f"Name,Isc（mA）,Voc【V】,Imp［A］,Vmp,Ns\n{FIRST}\n{SECOND}".replace("8.21", "8210").replace("5.05", "5050"),
        f"{HEADER}\n{FIRST}\n{SECOND}\nTotal,13.26,91.2,12.34,72.9,150\nNote: at STC",
        f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}\nTOTAL:,,,,,2",
        f"```csv\n{HEADER}\n{FIRST}\n{SECOND}\n```",
        f"Here is the table:\n\n```\n{as_markdown(HEADER, ','.join([':---'] * 6), FIRST, SECOND)}\n```\n",
        f"Model,isc,voc,imp,vmp,n_ser\n{FIRST}\n{SECOND}",
    ],
)
def test_datasheets_as_people_save_them(text):
    found = jaxpv.read_datasheets(io.StringIO(text))
    assert {name: found[name].tolist() for name in ("name", "i_sc", "v_mp", "cells_in_series")} == {
        "name": ["a", "b"], "i_sc": [8.21, 5.05], "v_mp": [26.3, 46.6], "cells_in_series": [54, 96],
    }  # fmt: skip


def test_a_module_without_numbers_is_kept():
    found = jaxpv.read_datasheets(io.StringIO(f"{HEADER}\nnew,,,,,60\n{FIRST}\nTotal Energies T1,1,2,0.9,1.7,3"))
    assert found["name"].tolist() == ["new", "a", "Total Energies T1"]


def test_a_cell_that_is_no_number_is_named():
    with pytest.warns(UserWarning, match="i_sc 'about 8.21' of 'a'"):
        found = jaxpv.read_datasheets(io.StringIO(f"{HEADER}\n{FIRST.replace('8.21', 'about 8.21')}\n{SECOND}"))
    assert np.isnan(found["i_sc"][0]) and jaxpv.from_datasheet(**found).status.tolist() == ["missing_value", "ok"]


def test_pvlibs_cec_modules_as_a_series_a_dictionary_or_columns():
    library = pvlib.pvsystem.retrieve_sam("CECMod").iloc[:, :150]
    module = library.iloc[:, 7]
    for table, row in ((module, 0), (module.to_dict(), 0), (library, 7), (library.T, 7)):
        found = jaxpv.read_datasheets(table)
        assert [found[name][row] for name in ("i_sc", "beta_voc", "gamma_pmp")] == module[
            ["I_sc_ref", "beta_oc", "gamma_r"]
        ].tolist()
        assert isinstance(table, dict) or found["name"][row] == module.name


def test_sandias_library():
    (path,) = Path(pvlib.__file__).parent.glob("data/sam-library-sandia-modules*.csv")
    library = pvlib.pvsystem.retrieve_sam("SandiaMod")
    for table in (path, library):
        found = jaxpv.read_datasheets(table)
        assert "n" not in found and found["beta_voc"] == pytest.approx(library.loc["Bvoco"].tolist())
        assert found["alpha_sc"] == pytest.approx((library.loc["Aisc"] * library.loc["Isco"]).tolist())


def test_gamma_in_watts_per_kelvin():
    found = jaxpv.read_datasheets(io.StringIO(f"{HEADER},TC Pmax (W/K)\n{FIRST},-0.9"))
    assert found["gamma_pmp"] == pytest.approx([-90 / (7.61 * 26.3)])


MATRIX = "200,25,2,37.5,1.9,32\n1100,50,11,37.4,10.5,29.5"


@pytest.mark.parametrize(
    "text",
    [
        f"irradiance,temperature,i_sc,v_oc,i_mp,v_mp\n{MATRIX}",
        "report: 7\n" * 80 + f"G,T,Isc,Uoc,Impp,Umpp\nW/m²,°C,A,V,A,V\n{MATRIX}",
        "Ambient temperature;G (kW/m2);Cell temperature (K);Isc (mA);Voc;Pmax (W);Vmp\n"
        "20;0,2;298,15;2000;37,5;60,8;32\n21;1,1;323,15;11000;37,4;309,75;29,5",
        "Irradiance (W/m2),Tmod (°C),Isc,Voc,Imp,Vmp\n" + MATRIX.replace("1100", '"1,100"'),
        "Irradiance,Temperature,Isc,Voc,Imp,Vmp\n" + MATRIX.replace(",25,", " W/m²,25 °C,"),
    ],
)
def test_matrices_as_labs_write_them(text):
    found = pd.DataFrame(read_matrix(io.StringIO(text)))[["irradiance", "temperature", "i_sc", "v_oc", "i_mp", "v_mp"]]
    np.testing.assert_allclose(found, np.loadtxt(io.StringIO(MATRIX), delimiter=","))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"irradiance,other,i_sc,v_oc,i_mp,v_mp\n{MATRIX}", "no column temperature"),
        (
            "module,G,T,Isc,Voc,Imp,Vmp\n" + "".join(f"{name},{row}\n" for name in "ab" for row in MATRIX.split()),
            "2 modules",
        ),
    ],
)
def test_tables_that_are_no_matrix(text, message):
    with pytest.raises(jaxpv.InputError, match=message):
        read_matrix(io.StringIO(text))
