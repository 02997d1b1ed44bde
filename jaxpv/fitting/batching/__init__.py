"""Running kernels on curves. No other part of `fitting` knows about devices, padding or threads."""

from jaxpv._runtime.devices import confined_to, find_devices
from jaxpv._runtime.lanes import fetch
from jaxpv._runtime.threads import side_by_side

__all__ = ["confined_to", "fetch", "find_devices", "side_by_side"]
