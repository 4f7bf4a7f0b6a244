"""The source of the user's own modules: which part of it is used, and importing it without its files."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

_OURS = ("wptmec", "scenarios", "policies", "simulator", "__main__")
# Code with one of these names can reach a definition without naming it.
_DYNAMIC = {
    "getattr", "globals", "locals", "vars", "eval", "exec", "getmembers", "attrgetter",
    "__dict__", "__subclasses__", "__init_subclass__",
}  # fmt: skip
_LIBRARIES = {Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")}


class Source(NamedTuple):
    path: str
    text: bytes
    folders: list[str] | None  # of a package


def user_sources(modules: Iterable[str]) -> dict[str, Source]:
    """Those of `modules` that are not installed, and those that they import in turn."""
    sources: dict[str, Source] = {}
    waiting, seen = set(modules), set()
    while waiting:
        seen.add(name := waiting.pop())
        if source := _source(name):
            sources[name] = source
            waiting |= {name.rpartition(".")[0], *_imports(name, source)} - seen
    return sources


def used_statements(sources: Iterable[Source], names: set[str]) -> list[list[str]]:
    """For each module, the top-level statements that can matter to code which uses `names`.

    Only definitions that nothing names are left out, so a new policy in the same file changes nothing here.
    """
    modules = [_statements(source) for source in sources]
    names, unused = set(names), {statement for module in modules for statement in module}
    while reached := {each for each in unused if _can_matter(each, names)}:
        unused -= reached
        names.update(name for statement in reached for name in _mentioned(statement))
    texts = ([ast.unparse(each) for each in module if each not in unused] for module in modules)
    return sorted(filter(None, texts))


def _statements(source: Source) -> list[ast.stmt]:
    try:
        tree = ast.parse(source.text)
    except (SyntaxError, ValueError):
        return [ast.Expr(ast.Constant(source.text))]
    statements: list[ast.stmt] = []
    for node in tree.body[ast.get_docstring(tree) is not None :]:
        if isinstance(node, ast.Import):  # name by name, as a new policy may add one to the line
            statements += [ast.Import([alias]) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            statements += [ast.ImportFrom(node.module, [alias], node.level) for alias in node.names]
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            statements += node.orelse
        else:
            statements.append(node)
    return statements


def _can_matter(statement: ast.stmt, names: set[str]) -> bool:
    """False only for a statement that does nothing but define a name outside `names`."""
    match statement:
        case ast.FunctionDef(name=name, decorator_list=[]):
            pass
        case ast.ClassDef(name=name, keywords=[], decorator_list=decorators) if all(
            "dataclass" in _mentioned(each) for each in decorators
        ):
            pass
        case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]) if alias.name != "*":
            name = alias.asname or alias.name.partition(".")[0]
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)) if not any(
            isinstance(node, ast.Call | ast.NamedExpr) for node in ast.walk(statement)
        ):
            pass
        case _:
            return True
    return name in names or name.startswith("__") or not names.isdisjoint(_DYNAMIC)


def _mentioned(code: ast.AST) -> set[str]:
    """The names, attributes and imported names in it."""
    words = (getattr(node, key, None) for node in ast.walk(code) for key in ("id", "attr", "name"))
    return {word for word in words if isinstance(word, str)}


def install(sources: dict[str, Source]) -> None:
    """Makes them importable, in place of those of an earlier sweep on the same worker."""
    for finder in [finder for finder in sys.meta_path if isinstance(finder, _Finder)]:
        sys.meta_path.remove(finder)
    for name, module in list(sys.modules.items()):
        if isinstance(getattr(module, "__dict__", {}).get("__loader__"), _Loader):
            del sys.modules[name]
    if sources:
        sys.meta_path.insert(0, _Finder(sources))


def _source(name: str) -> Source | None:
    top = name.partition(".")[0]
    if not top or top in _OURS or top in sys.stdlib_module_names:
        return None
    file, folders = _location(name)
    if not (file or folders):
        return None
    path = Path(file or Path((folders or [""])[0], "__init__.py"))
    installed = {"site-packages", "dist-packages"} & {*path.parts} or _LIBRARIES & {*path.resolve().parents}
    if installed or path.suffix != ".py" or (file and not path.is_file()):
        return None
    return Source(str(path), path.read_bytes() if file else b"", folders)


def _location(name: str) -> tuple[str | None, list[str] | None]:
    """The module's file and a package's folders, found without running anything."""
    if (module := sys.modules.get(name)) is not None:
        file, folders = getattr(module, "__file__", None), getattr(module, "__path__", None)
        return file, None if folders is None else list(folders)
    if "." not in name:
        spec = importlib.util.find_spec(name)
    else:
        parent, _, last = name.rpartition(".")
        spec = PathFinder.find_spec(last, _location(parent)[1] or [])
    if spec is None:
        return None, None
    folders = spec.submodule_search_locations
    return spec.origin, None if folders is None else list(folders)


def _imports(name: str, source: Source) -> Iterator[str]:
    package = name if source.folders is not None else name.rpartition(".")[0]
    with suppress(SyntaxError, ValueError):  # it is for the import to complain, if there is one
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with suppress(ImportError):
                    origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))


class _Loader(SourceFileLoader):
    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self._text = source.text

    def get_data(self, path: str) -> bytes:
        return self._text if path == self.path else super().get_data(path)

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


class _Finder:
    def __init__(self, sources: dict[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self._sources.get(name)) is None:
            return None
        return importlib.util.spec_from_file_location(
            name, source.path, loader=_Loader(name, source), submodule_search_locations=source.folders
        )
