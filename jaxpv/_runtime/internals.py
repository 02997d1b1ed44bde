"""All that jaxpv takes from private or experimental modules. If a later release moves one, it is None here.

Each user of one then takes a plain way, which is slower or keeps no program on disk, but gives the same results.
"""

import importlib
from typing import Any


def _if_present(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None


unvmap_any = _if_present("equinox.internal", "unvmap_any")
serialize = _if_present("jax.experimental.serialize_executable", "serialize")
deserialize_and_load = _if_present("jax.experimental.serialize_executable", "deserialize_and_load")
get_topology_for_devices = _if_present("jaxlib.xla_client", "get_topology_for_devices")
eval_context = _if_present("jax.core", "eval_context")
get_opaque_trace_state = _if_present("jax.extend.core", "get_opaque_trace_state")
