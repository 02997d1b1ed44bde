"""Where chunks are worked on: in this process, or on a Dask cluster."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from jaxpv._runtime.compilation import cache_folder, enable_compilation_cache
from jaxpv._runtime.devices import CPU_SIZES, find_devices
from jaxpv._version import __version__
from jaxpv.errors import InputError, import_extra
from jaxpv.io.chunks import Chunk
from jaxpv.streaming.job import Finished, Job

_CONNECT_SECONDS = 10


class Here:
    """This process, on all its cores and devices."""

    def chunk_points(self, job: Job) -> int:
        """Half a batch, which leaves room for padding."""
        devices = find_devices(job.fitting["device"])
        return devices.sizes.batch_points * len(devices) // 2

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        return map(function, items)

    def finish(self, job: Job, chunks: Mapping[int, Chunk]) -> Iterator[tuple[int, Finished]]:
        """Each chunk's number and results. The next is read while one is fitted."""
        with ThreadPoolExecutor(1) as reader:
            readings = (reader.submit(job.read, chunk) for chunk in chunks.values())
            reading: Any = next(readings, None)
            for number in chunks:
                read, reading = reading.result(), next(readings, None)
                yield number, job.fit(*read)


class Cluster:
    """Dask's workers, which read their chunks themselves. Its scheduler repeats what a lost worker held."""

    def __init__(self, client: Any) -> None:
        self._client, self._dask = client, import_extra("distributed", "cluster")

    def chunk_points(self, job: Job) -> int:
        return CPU_SIZES.batch_points // 2

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        results = dict(self._as_completed(function, ((k, (item,)) for k, item in enumerate(items))))
        return [results[k] for k in range(len(items))]

    def finish(self, job: Job, chunks: Mapping[int, Chunk]) -> Iterator[tuple[int, Finished]]:
        """Each chunk's number and results, as they come."""
        common = job, __version__, cache_folder() is not None
        return self._as_completed(_finish_on_worker, ((k, (chunk, *common)) for k, chunk in chunks.items()))

    def _as_completed(self, function: Any, tasks: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        """Only a few tasks a thread are out at once, so results never pile up on the workers."""
        running: dict[Any, int] = {}
        completed = self._dask.as_completed(loop=self._client.loop)
        try:
            while True:
                room = 2 * max(sum(self._client.nthreads().values()), 8) - len(running)
                for number, arguments in itertools.islice(tasks, max(room, 0)):
                    future = self._client.submit(function, *arguments, pure=False)
                    running[future] = number
                    completed.add(future)
                if not running:
                    return
                future = next(completed)
                yield running.pop(future), future.result()
        except self._dask.KilledWorker:
            raise InputError(
                "Workers keep dying on one chunk. Give them more memory, or lower --chunk-points."
            ) from None
        except ImportError as error:
            raise InputError(f"A worker lacks what this job needs: {error}. Install jaxpv on each.") from None
        except (OSError, CancelledError) as error:
            raise InputError(f"The cluster was lost: {error}") from None
        finally:
            for future in running:
                future.release()


def _finish_on_worker(chunk: Chunk, job: Job, version: str, keeps_programs: bool) -> Finished:
    if version != __version__:
        raise InputError(f"A worker has jaxpv {__version__}, and this machine {version}. Install the same on all.")
    if keeps_programs and cache_folder() is None:
        enable_compilation_cache()
    return job.fit(*job.read(chunk))


@contextlib.contextmanager
def open_runner(scheduler: Any) -> Iterator[Here | Cluster]:
    """The runner for None, a Dask client, or a cluster or an address to connect to."""
    if scheduler is None:
        yield Here()
        return
    dask = import_extra("distributed", "cluster")
    if isinstance(scheduler, dask.Client):
        yield Cluster(scheduler)
        return
    try:
        client = dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield Cluster(client)
