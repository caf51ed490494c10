"""A Griffe extension that shows the package as its users see it. It imports none of it."""

import ast
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

PACKAGE = Path(__file__).parents[2] / "jaxprice"
EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
MANUAL_PAGE = re.compile(r"(?<![`/])\bdocs/([\w-]+\.md)")


def public_names() -> dict[str, list[str]]:
    """The names in each public module, from its stub or its `__all__`."""
    plots = griffe.visit("plots", PACKAGE / "plots.py", (PACKAGE / "plots.py").read_text("utf-8"))
    return {
        "jaxprice": _imported(PACKAGE / "__init__.pyi"),
        "jaxprice.tables": _imported(PACKAGE / "tables/__init__.pyi"),
        "jaxprice.plots": [str(name) for name in plots.exports or ()],
    }


def _imported(stub: Path) -> list[str]:
    lines = ast.parse(stub.read_text("utf-8")).body
    imports = [line for line in lines if isinstance(line, ast.ImportFrom)]
    return [name.name for line in imports for name in line.names if name.asname == name.name]


class PublicApi(griffe.Extension):
    """Export the stubs' names, and put their signatures and docstrings in public terms."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        self._objects = pkg.modules_collection
        self._public: dict[str, griffe.Object] = {}
        for path, names in public_names().items():
            module = self._objects[path]
            module.exports = list(names)
            for name, member in module.members.items():
                member.public = name in names
            for name in names:
                target = module[name].final_target
                self._public[target.path] = target

        # Classes share the members that they inherit, and each is to be rewritten once.
        parts = {part.path: part for named in self._public.values() for part in _parts(named)}
        for part in parts.values():
            self._mend_signature(part)
            if part.docstring:
                text = EXAMPLE.sub("```pycon\n\\g<0>\n```", part.docstring.value)
                part.docstring.value = MANUAL_PAGE.sub(r"[\g<0>](../\1)", text)
        for named in self._public.values():
            if isinstance(named, griffe.Class):
                _describe_fields(named)

    def _mend_signature(self, part: griffe.Object) -> None:
        if isinstance(part, griffe.Function):
            part.returns = self._in_public_terms(part.returns)
            for parameter in part.parameters:
                parameter.annotation = self._in_public_terms(parameter.annotation)
                parameter.default = self._in_public_terms(parameter.default)
        elif isinstance(part, griffe.Attribute):
            part.labels &= {"property"}
            if part.annotation:
                # A field's value is the code that checks it. An enum's member keeps its own.
                part.value = None
            part.annotation = self._in_public_terms(part.annotation)

    def _in_public_terms(self, node: Any) -> Any:
        """An expression with its private names spelt out, or None if nothing public fits it."""
        if isinstance(node, griffe.ExprName | griffe.ExprAttribute):
            return self._spelt_out(node)
        if isinstance(node, griffe.ExprBinOp) and node.operator == "|":
            return _union([self._in_public_terms(side) for side in (node.left, node.right)])
        if isinstance(node, griffe.Expr):
            fields = {field.name: getattr(node, field.name) for field in dataclasses.fields(node)}
            return type(node)(**{name: self._in_public_terms(it) for name, it in fields.items()})
        if isinstance(node, list):
            return [self._in_public_terms(item) or "Any" for item in node]
        return node

    def _spelt_out(self, name: griffe.ExprName | griffe.ExprAttribute) -> Any:
        """A private alias or constant as its value, and a base class as its public subclasses."""
        path = name.canonical_path
        while path.startswith("jaxprice.") and self._objects[path].is_alias:
            path = self._objects[path].target_path
        if not path.startswith("jaxprice.") or path in self._public:
            return name
        target = self._objects[path]
        if isinstance(target, griffe.Attribute):
            return self._in_public_terms(target.value)
        classes = [named for named in self._public.values() if isinstance(named, griffe.Class)]
        heirs = [named for named in classes if target in named.mro()]
        return _union([griffe.ExprName(heir.name, heir.parent) for heir in heirs])


def _parts(named: griffe.Object) -> Iterator[griffe.Object]:
    yield named
    if isinstance(named, griffe.Class):
        for name, member in named.all_members.items():
            if name == "__init__" or not name.startswith("_"):
                yield member.final_target if member.is_alias else member


def _union(options: list[Any]) -> Any:
    union = None
    for option in filter(None, options):
        if union and isinstance(option, griffe.ExprBinOp):
            # Flattened, or it would be shown in brackets.
            union = _union([union, option.left, option.right])
        else:
            union = griffe.ExprBinOp(union, "|", option) if union else option
    return union


def _describe_fields(named: griffe.Class) -> None:
    """Give each field its line from the `Attributes:` of the class."""
    for section in named.docstring.parse("google", warnings=False) if named.docstring else ():
        if section.kind is griffe.DocstringSectionKind.attributes:
            for line in section.value:
                field = named[line.name]
                field.docstring = griffe.Docstring(line.description, parent=field)
