"""The nest of loops in the text of a compiled program."""

import math
import re
import textwrap
from typing import NamedTuple

_INSTRUCTION = re.compile(
    r"\s+(?:ROOT )?%(?P<name>\S+) = (?P<shape>.*?) (?P<kind>[a-z][\w-]*)\((?P<inputs>.*?)\)(?P<rest>.*)"
)
_NO_KERNEL = ("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier")
_NESTING = ("while", "conditional", "call")


class Nest(NamedTuple):
    """A loop's body, or a whole program. `turns` is None if the host decides after each whether to go on.

    `megabytes` counts each kernel's inputs and results whole, so it is an upper bound where a kernel takes a slice.
    """

    kind: str
    turns: int | None
    kernels: int
    megabytes: float
    inner: list["Nest"]

    @property
    def launches(self) -> int:
        """In one turn, where each open-ended loop within it turns once."""
        return self.kernels + sum((one.turns or 1) * one.launches for one in self.inner)

    @property
    def busiest(self) -> "Nest":
        return max(self.inner, key=lambda one: one.launches)

    def __str__(self) -> str:
        turns = {None: ", which the host drives", 1: ""}.get(self.turns, f" of {self.turns} turns")
        own = f"{self.kind}{turns}: {self.kernels} kernels, {self.megabytes:,.1f} MB; {self.launches} launches in all"
        return textwrap.indent("\n".join([own, *map(str, self.inner)]), "  ")


def _bytes_of(shape: str) -> int:
    arrays = re.findall(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", sizes))) for bits, sizes in arrays)


def nest_of(text: str) -> Nest:
    blocks = re.findall(r"^(ENTRY )?%(\S+) \(.*\{\n((?:.+\n)*?)\}", text, re.MULTILINE)
    bodies = {"" if entry else name: list(_INSTRUCTION.finditer(lines)) for entry, name, lines in blocks}

    def nest(kind: str, turns: int | None, names: list[str]) -> Nest:
        lines = [line for name in names for line in bodies[name]]
        sizes = {line["name"]: _bytes_of(line["shape"]) for line in lines}
        kernels = [line for line in lines if line["kind"] not in _NO_KERNEL + _NESTING]
        touched = [name for line in kernels for name in (line["name"], *re.findall(r"%([\w.-]+)", line["inputs"]))]
        inner = [within(line) for line in lines if line["kind"] in _NESTING]
        return Nest(kind, turns, len(kernels), sum(sizes.get(name, 0) for name in touched) / 1e6, inner)

    def within(line: re.Match[str]) -> Nest:
        names = re.findall(r"%([\w.-]+)", line["rest"].partition("metadata")[0].partition("control-predecessors")[0])
        if turns := re.search(r'known_trip_count":\{"n":"(\d+)', line["rest"]):
            return nest("loop", int(turns[1]), re.findall(r"body=%([\w.-]+)", line["rest"]))
        return nest(
            *{"while": ("loop", None), "conditional": ("choice", None), "call": ("call", 1)}[line["kind"]], names
        )

    return nest("program", 1, [""])
