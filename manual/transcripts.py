"""Run the tutorials and the README's examples as printed, in a copy of examples/.

A block of text right after a block of code is its output. A picture that the code saves replaces the one of that name.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from manual import DOCS, PICTURES, ROOT
from manual.pictures import shrink

_BLOCK = re.compile(r"(^```(sh|python)\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.DOTALL | re.MULTILINE)
_ENVIRONMENT = {
    "PYTHONUNBUFFERED": "1",
    "PYTHONIOENCODING": "utf-8",
    "JAX_PLATFORMS": "cpu",
    "TF_CPP_MIN_LOG_LEVEL": "3",
}
_MOST_LINES = 48
_FIRST_LINES = 8


def make() -> dict[Path, str]:
    """Each page with its outputs. Each has a new process, as a reader would."""
    pages = [ROOT / "README.md", *sorted(DOCS.glob("tutorial-*.md"))]
    os.environ.update(_ENVIRONMENT)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        return dict(zip(pages, processes.map(_run_page, pages), strict=True))


def _run_page(page: Path) -> str:
    names: dict[str, Any] = {}

    def run_block(block: re.Match[str]) -> str:
        whole, language, code, shown = block.groups()
        output = _run_commands(code) if language == "sh" else _run_python(code, names)
        lines = [line.rstrip() for line in output.strip("\n").splitlines()]
        if len(lines) > _MOST_LINES:
            lines[_FIRST_LINES:] = ["..."]
        return "\n".join([whole, "```text", *lines, "```\n"]) if shown else whole

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        text = _BLOCK.sub(run_block, page.read_text(encoding="utf-8"))
        for name in re.findall(r"pictures/([\w-]+\.png)", text):
            shrink(Path(name), PICTURES / name)
    return text


def _run_commands(code: str) -> str:
    outputs = []
    for line in code.replace("\\\n", "").splitlines():
        if not (words := shlex.split(line, comments=True)):
            continue
        command = [sys.executable, "-m", *words]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
        if done.returncode:
            raise RuntimeError(f"{line} ended with status {done.returncode}:\n{done.stdout}")
        outputs.append(done.stdout)
    return "".join(outputs)


def _run_python(code: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        exec(code, names)
    return output.getvalue()
