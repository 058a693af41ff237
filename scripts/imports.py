"""Fails if the modules of a crate import each other in a circle: python3 scripts/imports.py [CRATE ...]

A name that a module only passes on (`pub use`) counts as an import of the module that defines it.
Test code is left out.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]
USE = re.compile(r"^\s*(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
INLINE_PATH = re.compile(r"\b(?:crate|super)(?:::\w+)+")
TEST_MODULE = re.compile(r"^#\[cfg\((?:all\()?test\b.*\]\nmod \w+ \{", re.MULTILINE)


def expand(tree: str) -> Iterator[list[str]]:
    """Each path of a `use` tree such as `a::{b, c::{d, e}}`."""
    stem, brace, rest = tree.strip().partition("{")
    prefix = [part.split(" as ")[0].strip() for part in stem.split("::") if part.strip()]
    if not brace:
        if prefix:
            yield prefix
        return
    depth, start = 0, 0
    for at, symbol in enumerate(rest):
        depth += (symbol == "{") - (symbol == "}")
        if depth < 0 or (symbol == "," and depth == 0):
            yield from (prefix + path for path in expand(rest[start:at]))
            start = at + 1


class Crate:
    def __init__(self, folder: Path) -> None:
        self.code: dict[Module, str] = {}
        for file in folder.rglob("*.rs"):
            parts = file.relative_to(folder).with_suffix("").parts
            if parts[0] != "bin" and "tests" not in parts:
                module = parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts
                self.code[module] = re.sub(r"//.*", "", TEST_MODULE.split(file.read_text())[0])

    def resolve(self, module: Module, path: list[str]) -> Module | None:
        """The module that defines what `path` names in `module`; None if that is in another crate."""
        if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in self.code:
            return None
        for part in path:
            if part == "crate":
                module = ()
            elif part == "super":
                module = module[:-1]
            elif (*module, part) in self.code:
                module = (*module, part)
            elif part != "self":
                passed_on = (path for public, tree in USE.findall(self.code[module]) if public for path in expand(tree))
                source = next((path for path in passed_on if path[-1] == part), None)
                return self.resolve(module, source) if source else module
        return module

    def imports(self, module: Module) -> set[Module]:
        # A nested module's `use super::*` means the file that it is in.
        code = re.sub(r"^\s+use super::.*", "", self.code[module], flags=re.MULTILINE)
        paths = [path for public, tree in USE.findall(code) if not public for path in expand(tree)]
        body = USE.sub("", code)
        paths += [path.split("::") for path in INLINE_PATH.findall(body) if path.startswith("crate")]
        children = [other[-1] for other in self.code if other and other[:-1] == module]
        paths += [[child] for child in children if re.search(rf"(?<![:\w]){child}::", body)]
        found = (self.resolve(module, path) for path in paths)
        return {other for other in found if other is not None and other != module}

    def circle(self) -> list[Module]:
        try:
            TopologicalSorter({module: self.imports(module) for module in self.code}).prepare()
        except CycleError as error:
            return list(reversed(error.args[1]))
        return []


def main() -> int:
    crates = Path(__file__).resolve().parents[1] / "crates"
    folders = [crates / name / "src" for name in sys.argv[1:]] or sorted(crates.glob("*/src"))
    folders += [binary for folder in folders for binary in folder.glob("bin/*/")]
    failed = False
    for folder in folders:
        if circle := Crate(folder).circle():
            names = ("::".join(module) or "the root" for module in circle)
            print(f"{folder.relative_to(crates)}: " + " imports ".join(names))
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
