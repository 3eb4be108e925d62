"""Run the tutorials, and write their output and pictures anew: ``make tutorials``."""

import io
import re
from contextlib import chdir, redirect_stdout
from pathlib import Path

FOLDER = Path(__file__).parent
PAGES = ["risk_report.md", "nightly_job.md", "book.md"]
_BLOCK = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)


def refreshed(page: str) -> str:
    """A page with what each block of code prints below it."""
    names: dict[str, object] = {}

    def run(block: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as output:
            exec(block[2], names)
        text = "\n".join(line.rstrip() for line in output.getvalue().splitlines())
        return block[1] + f"\n```text\n{text}\n```\n" * bool(text)

    return _BLOCK.sub(run, page)


if __name__ == "__main__":
    with chdir(FOLDER):
        for path in map(Path, PAGES):
            path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
