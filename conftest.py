import os
from pathlib import Path

import jax
import pytest

import jaxpv

SHARED_DATA = Path(__file__).parent.parent / "shared" / "data"

# The workers and the command-line tests share compiled programs, away from the user's own cache.
os.environ.setdefault("JAXPV_CACHE_DIR", str(Path(__file__).parent / ".pytest_cache" / "compiled"))
jaxpv.enable_compilation_cache()


@pytest.fixture
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return SHARED_DATA


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield
