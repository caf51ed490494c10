"""Bring the README and the other files outside docs/ into the site.

Pages link to each other by their places in the repository, as GitHub needs. These hooks point each
link at its target's place in the site, and MkDocs then validates it.
"""

import json
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
IN_SITE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "LICENSE": "licence.md",
    "data/README.md": "data/index.md",
    "notebooks": "notebooks/index.md",
}
IN_REPOSITORY = {site: repository for repository, site in IN_SITE.items()} | {
    "notebooks/index.md": "notebooks/index.md"
}
# Code is matched only so that it is passed over.
CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`\n]*`|\]\((?P<path>[^\s:#)]+)(?=[#)])")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    notebooks = sorted(ROOT.glob("notebooks/*.ipynb"))
    pages = {
        "README.md": _read("README.md"),
        "CHANGELOG.md": _read("CHANGELOG.md"),
        "LICENSE": f"# Licence\n\n```text\n{_read('LICENSE')}```\n",
        "data/README.md": _read("data/README.md"),
        "notebooks": "# Notebooks\n\nSave one, and open it in Jupyter.\n\n"
        + "".join(f"- [{_title(path)}]({path.name})\n" for path in notebooks),
    }
    for path, text in pages.items():
        files.append(File.generated(config, IN_SITE[path], content=text))
    for path in notebooks:
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri
    folder = posixpath.dirname(IN_REPOSITORY.get(here, f"docs/{here}"))

    def moved(match: re.Match[str]) -> str:
        if match["path"] is None:
            return match[0]
        target = posixpath.normpath(posixpath.join(folder, match["path"]))
        target = IN_SITE.get(target, target.removeprefix("docs/"))
        return "](" + posixpath.relpath(target, posixpath.dirname(here) or ".")

    markdown = CODE_OR_LINK.sub(moved, markdown)
    # GitHub needs a bar escaped in a table even inside code, where MkDocs would show the backslash.
    return markdown.replace("\\|", "|").replace("```python\n>>>", "```pycon\n>>>")


def _read(path: str | Path) -> str:
    return (ROOT / path).read_text(encoding="utf-8")


def _title(notebook: Path) -> str:
    first_cell = "".join(json.loads(_read(notebook))["cells"][0]["source"])
    return first_cell.splitlines()[0].lstrip("# ")
