"""Fail a strict build if the reference lacks a public name, or shows a private one."""

import re
import runpy
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import get_plugin_logger

PRIVATE_TOOLTIP = re.compile(r' title="[^"]*jaxprice(?:\.\w+)*\._[^"]*"')
PRIVATE_PATH = re.compile(r"jaxprice(?:\.\w+)*\._[\w.]+")

_log = get_plugin_logger("reference")


def on_post_page(output: str, **_: object) -> str:
    """A link's tooltip would name the module that defines its target."""
    return PRIVATE_TOOLTIP.sub("", output)


def on_post_build(config: MkDocsConfig) -> None:
    pages = Path(config.site_dir).glob("reference/*.html")
    html = "".join(page.read_text("utf-8") for page in pages)
    public_names = runpy.run_path(str(Path(__file__).with_name("public_api.py")))["public_names"]
    for module, names in public_names().items():
        for name in names:
            if f'id="{module}.{name}"' not in html:
                _log.warning(f"{module}.{name} is public, but is not shown")
    for path in sorted(set(PRIVATE_PATH.findall(html))):
        _log.warning(f"{path} is private, but is shown")
