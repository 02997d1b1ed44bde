"""The readings that were weighed for a file, as text."""

from collections.abc import Sequence

from jaxpv.errors import InputError
from jaxpv.reading.layouts.weighing import Verdict
from jaxpv.views.terminal import inert, wrapped

_MOST_BLOCKS = 20


def describe_verdicts(name: str, verdicts: Sequence[Verdict] | InputError) -> str:
    """For each block of a file its readings, strongest first, each with its evidence."""
    lines = [inert(name)]
    if isinstance(verdicts, InputError):
        return "\n".join([*lines, *wrapped(f"  {inert(verdicts)}")])
    for verdict in verdicts[:_MOST_BLOCKS]:
        lines += wrapped(f"  {inert(verdict.block.where)}")
        for rank, reading in enumerate(verdict.readings):
            mark = "*" if rank == 0 and not verdict.refusal else " "
            lines += wrapped(f"  {mark} {reading.score:5.2f}  {reading.layout}: {inert(reading.summary)}", " " * 11)
            clues = [f"{clue.weight:+5.2f}  {inert(clue.text)}" for clue in reading.clues]
            for text in clues + [f"chosen by {reading.options}"] * bool(reading.options and mark == " "):
                lines += wrapped(" " * 11 + text, " " * 19)
        lines += wrapped(f"    refused: {inert(verdict.refusal)}", " " * 6) if verdict.refusal else []
    more = len(verdicts) - _MOST_BLOCKS
    return "\n".join(
        lines + [f"  ... and {more:,} more blocks."] * (more > 0) + ["  no line has two numbers"] * (not verdicts)
    )
