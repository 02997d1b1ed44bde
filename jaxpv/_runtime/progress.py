"""A progress bar on standard error."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(total: float | None, shown: bool) -> Iterator[Callable[..., None]]:
    """Gives `advance(amount, description=None)`. Away from a terminal, each description is printed as a line."""
    if not shown:
        yield lambda *_: None
        return
    from rich import console, progress

    terminal = console.Console(stderr=True, markup=False, emoji=False, highlight=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with progress.Progress(
        *columns,
        progress.TextColumn("{task.description}", markup=False),
        console=terminal,
        transient=True,
        disable=not terminal.is_terminal,
    ) as bar:
        task = bar.add_task("", total=total)

        def advance(amount: float, description: str | None = None) -> None:
            text = description and "".join(filter(str.isprintable, description))
            bar.update(task, advance=amount, description=text)
            if text and not terminal.is_terminal:
                terminal.print(f"[{bar.tasks[0].percentage:3.0f} %] {text}", soft_wrap=True)

        yield advance
