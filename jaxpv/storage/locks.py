"""Keeping a second run away from an output that one is writing."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from jaxpv.errors import InputError
from jaxpv.storage.destinations import local_stand_in

_LONGEST_NAME = 200
"""In bytes. File systems allow 255."""


@contextlib.contextmanager
def sole_writer(output: Path) -> Iterator[None]:
    """Hold the system's lock on a hidden file beside the output. The lock ends with the process, however that ends.

    Raises:
        InputError: At once, if another run holds it.
    """
    import filelock

    real = local_stand_in(output).resolve()
    name = os.fsencode(real.name)
    path = real.with_name(f".{real.name if len(name) <= _LONGEST_NAME else zlib.crc32(name)}.lock")
    # Anyone who may write the output must be able to take over a killed run's file. A "soft" lock would outlive it.
    lock = filelock.FileLock(path, blocking=False, mode=0o666, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is writing {output}. Wait for it to end, or choose another name.") from None
    except OSError:
        pass  # a file system without locks, or a read-only working folder beside a remote output
    try:
        yield
    finally:
        # Removed while it is held, no other run can lock it in between. On Windows the library removes it.
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()
