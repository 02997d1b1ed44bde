"""Steps towards a root that are about exact for a diode or a pole from afar, and of third order nearby.

`newton` is Newton's step, and `bend` the curvature over the slope.
"""

import jax.numpy as jnp
from jax import Array

from jaxpv._runtime.compilation import materialise
from jaxpv.special.arithmetic import rough_exp, rough_log

NEAR = 0.02
"""Stop at a step below this fraction of slope/curvature. A Newton step then leaves about 1e-12 of that length."""


def along_an_exponential(newton: Array, bend: Array, most_fall: float = 1e-3) -> Array:
    """The step if the function is an exponential and a constant. That may have no root, so its fall is limited."""
    z = newton * bend
    is_short = jnp.abs(z) < 0.5
    return jnp.where(is_short, newton, rough_log(jnp.maximum(1 + z, most_fall))) / jnp.where(is_short, 1 + z / 2, bend)


def short_of_a_pole(newton: Array, bend: Array, nearness: Array) -> Array:
    """The same in the logarithm of the distance to a pole, 1/`nearness`, in which a power is an exponential."""
    step = materialise(along_an_exponential(newton, bend - nearness, 1e-6))
    y = step * nearness
    is_short = jnp.abs(y) < 0.3
    return jnp.where(is_short, step, 1 - rough_exp(-y)) / jnp.where(is_short, 1 + y / 2 + y * y / 12, nearness)
