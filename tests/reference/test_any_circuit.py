"""Laws act on the roles of parameters, and a saved module comes back with its law."""

import jax
import jax.numpy as jnp
import numpy as np
import pvlib
import pytest

import jaxpv
from jaxpv.models import CEC, DeSoto, PVsyst
from jaxpv.models.fields import from_innermost
from jaxpv.models.registry import CIRCUITS

MODULE = jaxpv.SingleDiode(8.2, 4e-10, 0.33, 160.0, 1.39)
LAWS = [DeSoto(alpha_sc=0.003), CEC(alpha_sc=0.003, adjust=8.0), PVsyst(alpha_sc=0.003, cells_in_series=54, R_sh_0=640)]


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_circuit_that_imitates_the_single_diode_follows_pvlib(name):
    module = jaxpv.Reference(from_innermost(CIRCUITS[name], MODULE), LAWS[0])
    at_reference = module.at().key_points().p_mp / MODULE.key_points().p_mp
    expected = pvlib.pvsystem.singlediode(
        *pvlib.pvsystem.calcparams_desoto(400, 55, 0.003, 1.39, 8.2, 4e-10, 160, 0.33)
    )
    assert module.at(400, 55).key_points().p_mp / at_reference == pytest.approx(expected["p_mp"], rel=0.01)


def test_a_recombination_current_grows_as_the_root_of_the_diffusion_current():
    cell = jaxpv.DoubleDiode(8.2, 4e-10, 1e-6, 0.33, 160.0, 1.39, 2.78)
    hot = jaxpv.Reference(cell, LAWS[0]).at(1000, 65)
    growth = pvlib.pvsystem.calcparams_desoto(1000, 65, 0.003, 1.39, 8.2, 4e-10, 160, 0.33)[1] / 4e-10
    assert (hot.saturation_current_1 / 4e-10, hot.saturation_current_2 / 1e-6) == pytest.approx((growth, growth**0.5))


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
@pytest.mark.parametrize("name", ["single", "double"])
def test_a_saved_module_is_read_back_with_its_law(tmp_path, name, law, suffix):
    module = jaxpv.Reference(from_innermost(CIRCUITS[name], MODULE), law)
    module.save(tmp_path / f"module{suffix}")
    read = jaxpv.read_reference(tmp_path / f"module{suffix}")
    assert (type(read.model), type(read.law)) == (type(module.model), type(law))
    np.testing.assert_allclose(jax.tree.leaves(read), jax.tree.leaves(module), rtol=1e-14)


def test_a_table_of_fits_is_no_module(tmp_path):
    jaxpv.fit(jaxpv.example()).save(tmp_path / "fits.csv")
    with pytest.raises(jaxpv.InputError, match="read_circuits"):
        jaxpv.read_reference(tmp_path / "fits.csv")


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_a_gap_that_a_sum_leaves_out_leaves_its_gradient_finite(x64, law):
    def energy(module, irradiance):
        return jnp.nansum(module.at(irradiance, 40.0).key_points().p_mp)

    slopes = jax.jit(jax.grad(energy))
    with_gap, with_night = (slopes(jaxpv.Reference(MODULE, law), jnp.array([800, one, 300])) for one in (np.nan, 0.0))
    np.testing.assert_allclose(jax.tree.leaves(with_gap), jax.tree.leaves(with_night), rtol=1e-12, equal_nan=False)
