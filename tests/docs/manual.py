"""The shell commands in the README and the manual, and the files that their pages show."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

_CODE = re.compile(
    r"^```(?P<language>\w*)(?: title=\"(?P<title>.+?)\")?\n(?P<block>(?s:.*?))^```"
    r"|^    (?P<indented>\S.*)|`(?P<inline>[^`]+)`",
    re.MULTILINE,
)
# Outside a shell block, code is a command if it starts like one.
_LIKE_A_COMMAND = re.compile(
    r"(\w+=\S+ )*(bash|git|jaxprice|jupyter|make|mkdocs|pip|pytest|python3?|ruff|sh|uv)\s"
)


class Command(NamedTuple):
    """A command, and the output that the page shows for it, which may be empty."""

    words: list[str]
    shown: str = ""

    def __str__(self):
        return shlex.join(self.words)


def commands(text):
    """Every command in some Markdown, in order."""
    for code in _CODE.finditer(text):
        if code["block"] is None:
            if _LIKE_A_COMMAND.match(line := code["indented"] or code["inline"]):
                yield Command(shlex.split(line))
            continue
        block = code["block"].replace("\\\n", " ")
        if code["language"] == "console":
            for entry in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                line, _, shown = entry.partition("\n")
                yield Command(shlex.split(line, comments=True), shown)
        elif code["language"] == "sh":
            lines = (shlex.split(line, comments=True) for line in block.splitlines())
            yield from map(Command, filter(None, lines))
        elif code["language"] not in ("python", "csv", "json", "text"):
            raise ValueError(f"a block of unknown language may hide a command:\n{block}")


def files(text):
    """The content of each block that has a file's name as its title."""
    return {code["title"]: code["block"] for code in _CODE.finditer(text) if code["title"]}
