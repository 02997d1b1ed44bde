"""What rows were made from: the options, the user's code, and the state of each input file."""

import hashlib
import inspect
import json
import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxpv._runtime.precision import computing_in
from jaxpv.models import Circuit
from jaxpv.options.declaration import Unset, values_of
from jaxpv.options.fit import FitOptions
from jaxpv.reading.datasets import Dataset, File
from jaxpv.reading.options import ReadOptions
from jaxpv.reading.sources import Readable, Source, find_sources, printable_path
from jaxpv.storage.destinations import local_stand_in
from jaxpv.storage.urls import Remote, split_chain, url_of
from jaxpv.storage.write import INPUT_KEY, OPTIONS_KEY

CODE_KEYS = ("model's equation", "method's code")
"""Entries among the options, for code of the user's own."""
_CONDITIONS_SIZE = "conditions_size"
_SOLVERS = {
    "solve_current": 1,
    "solve_current_near": 2,
    "solve_voltage": 1,
    "solve_maximum_power": 2,
    "solve_key_points": 0,
}
"""The methods with which a circuit can stand in for its equation, and their numbers of arguments."""


class Stamp(NamedTuple):
    """An input's size, its time of change, and its place as seen from the output's folder.

    The place of a table of Parquet parts ends in a slash. Its `parts` are their number, the latest of their times, and
    a checksum of their names.
    """

    size: int
    time: int
    place: str
    parts: tuple[int, ...] = ()

    def __str__(self) -> str:
        return " ".join(map(str, (self.size, self.time, *self.parts, self.place)))

    @classmethod
    def parse(cls, text: str) -> Self:
        """The reverse of `str`."""
        *numbers, place = text.split(" ", 5 if text.endswith("/") else 2)
        size, time, *parts = map(int, numbers)
        return cls(size, time, place, tuple(parts))


class Origins:
    """The options and inputs of a run, as they are before it reads them.

    Attributes:
        options: The options that the rows depend on, as JSON holds them. Where they are computed is none.
        stamps: By the input's name.
    """

    def __init__(
        self, sources: Sequence[Source], reading: ReadOptions, fitting: FitOptions, output: Path | None
    ) -> None:
        self.folder = local_stand_in(output).resolve().parent if output else Path.cwd()
        self._conditions = None if reading.conditions is None else _content_of(reading.conditions)
        self.options = _given_options(reading, fitting) | _own_code(fitting)
        if self._conditions is not None:
            self.options["conditions"] = _digest(self._conditions)
        self.stamps = {source.name: self._stamp(source) for source in sources}

    def _stamp(self, source: Source) -> Stamp:
        size, item = source.size, source.item
        time = size and item.stat().st_mtime_ns
        if not isinstance(item, Dataset):
            return Stamp(size, time, self.place_of(item))
        place = f"{self.place_of(item.folder)}/"
        parts = self._parts_in(place, item)
        return Stamp(size, time, place, (len(parts), max(parts.values(), default=0), _checksum(parts)))

    def _parts_in(self, folder: str, table: Dataset) -> dict[str, int]:
        """The times of those of a table's parts that lie in a folder, by their paths from there."""
        top = folder if url_of(folder) else f"{(self.folder / folder).resolve().as_posix()}/"
        paths = {
            str(part) if isinstance(part, Remote) else (part.parent.resolve() / part.name).as_posix(): part
            for part in table.parts
        }
        top = split_chain(top.removesuffix("/"))[0].removesuffix("/") + "/"
        return {path[len(top) :]: part.stat().st_mtime_ns for path, part in paths.items() if path.startswith(top)}

    def has_all_parts(self, table: Dataset, earlier: Stamp) -> bool:
        """Whether a table still has the parts that an earlier stamp counted: as its first, or as its oldest."""
        (count, latest, checksum), parts = earlier.parts, self._parts_in(earlier.place, table)
        return checksum in (_checksum(list(parts)[:count]), _checksum(name for name in parts if parts[name] <= latest))

    def place_of(self, file: File) -> str:
        """The same for every spelling of a path, and if the inputs move together with the output."""
        if isinstance(file, Remote):
            return str(file)
        real = os.path.realpath(file)
        is_same_drive = Path(real).drive == self.folder.drive
        return printable_path(Path(os.path.relpath(real, self.folder) if is_same_drive else real).as_posix())

    def input_of(self, source: str) -> str | None:
        """The name of the input behind a row's `source`, which may be a member of an archive."""
        while source and source not in self.stamps:
            source = source.rpartition("/")[0]
        return source or None

    def columns(self, sources: Iterable[str], codes: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that record them, for rows whose `source` is `sources[codes]`."""
        stamps = np.array([str(self.stamps[self.input_of(source) or source]) for source in sources], object)
        sized = {} if self._conditions is None else {_CONDITIONS_SIZE: len(self._conditions)}
        options = np.array(json.dumps(self.options | sized, sort_keys=True), object)
        return {INPUT_KEY: stamps[codes], OPTIONS_KEY: np.broadcast_to(options, len(codes))}

    def has_more_conditions(self, earlier: Mapping[str, Any]) -> bool:
        """Whether the table of conditions has grown since these options were recorded."""
        return len(self._conditions or b"") > earlier.get(_CONDITIONS_SIZE, 0)

    def changed_options(self, earlier: Mapping[str, Any]) -> list[str]:
        """In words, how these options differ from earlier ones. Where its size was recorded, a table may have grown."""
        earlier, now = dict(earlier), dict(self.options)
        if (size := earlier.pop(_CONDITIONS_SIZE, None)) is not None and self._conditions is not None:
            is_whole_line = any(end in self._conditions[size - 1 : size + 1] for end in b"\r\n")
            now["conditions"] = _digest(self._conditions[: size if is_whole_line else None])
        differing = (name for name in earlier | now if _bare(earlier.get(name)) != _bare(now.get(name)))
        return [f"the {name} differs" if name in CODE_KEYS else f"the option {name} differs" for name in differing]


def _bare(value: object) -> object:
    """The command line gives a list where Python may give its one entry."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _checksum(names: Iterable[str]) -> int:
    return zlib.crc32(repr(sorted(names)).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _content_of(conditions: Readable) -> bytes:
    table = find_sources(conditions)[0]
    if isinstance(table.item, Dataset):
        return repr(table.item.stat()).encode()
    if table.is_frame:
        return table.item.to_csv().encode()
    try:
        return table.read_bytes()
    except ValueError:
        return b""  # reading the table says what is wrong with it


def _given_options(reading: ReadOptions, fitting: FitOptions) -> dict[str, Any]:
    """Defaults are left out, so that a later release may have more options."""
    defaults = {**values_of(ReadOptions()), **values_of(FitOptions())}
    given = _plain({**values_of(reading), **values_of(fitting), "device": None, "conditions": None})
    options = {name: value for name, value in given.items() if value != _plain(defaults[name])}
    if program := _update_of(fitting.method):
        options["method"] = f"optax {_digest(program.encode())[:16]}"  # its text is only addresses in memory
    if fitting.model == "auto" and not isinstance(fitting.weighting, Unset):
        options["weighting"] = fitting.weighting  # even the default word keeps auto from choosing
    return options


def _update_of(method: Any) -> str:
    """The program of an optax transformation's step, if the method is one."""
    if not (isinstance(method, tuple) and hasattr(method, "init") and hasattr(method, "update")):
        return ""
    import optax

    transformation: Any = method

    def step(x: jax.Array) -> object:
        extras = {"value": x.sum(), "grad": x, "value_fn": jax.numpy.sum}
        return optax.with_extra_args_support(transformation).update(x, transformation.init(x), x, **extras)

    with computing_in(np.float64):
        return jax.jit(step).lower(np.ones(2)).as_text()


def _plain(value: object) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None} or None
    if isinstance(value, (list, tuple)):
        return list(map(_plain, value))
    return repr(float(value)) if isinstance(value, Real) else value if value is None else str(value)


def _own_code(fitting: FitOptions) -> dict[str, str]:
    """Digests of a user's circuit and method, which change while their names stay."""
    model, method = fitting.model, fitting.method if isinstance(fitting.method, type) else type(fitting.method)
    texts = (
        _program_of(model) if isinstance(model, type) and _is_users(model) else "",
        "".join(_source_of(kind) for kind in method.__mro__ if _is_users(kind)),
    )
    return {key: _digest(text.encode())[:16] for key, text in zip(CODE_KEYS, texts, strict=True) if text}


def _is_users(thing: Any) -> bool:
    return thing.__module__.partition(".")[0] not in ("jaxpv", "builtins", "optax", "abc", "typing")


def _source_of(kind: type) -> str:
    try:
        return inspect.getsource(kind)
    except (OSError, TypeError):
        return ""


def _program_of(circuit: type[Circuit]) -> str:
    """What a circuit declares and computes. Unlike its source, that has its helpers and constants, and no comments."""
    authors = {name: next(base for base in circuit.__mro__ if name in vars(base)) for name in _SOLVERS}
    methods = {"equation": 2} | {name: count for name, count in _SOLVERS.items() if _is_users(authors[name])}

    def compute(values: dict[str, jax.Array], *points: jax.Array) -> list[object]:
        model = circuit(**values)
        results = [getattr(model, name)(*points[:count]) for name, count in methods.items()]
        return [*results, model.solve_derived(model.solve_key_points()) if circuit.derived_units else None]

    with computing_in(np.float64):
        one = np.float64(1)
        program = jax.jit(compute).lower(dict.fromkeys(circuit.parameters(), one), one, one).as_text()
    return f"{circuit.parameters()} {program}"
