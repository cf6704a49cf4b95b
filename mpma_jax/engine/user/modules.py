"""Imports the file of a user's operator, with its neighbours, apart from any other user's code.

Python has one table of modules, so two operators with a `helpers.py` each would share the first.
Here an operator's own modules are in that table only while its code runs.
"""

import contextlib
import hashlib
import importlib
import importlib.machinery
import os
import pkgutil
import sys
import threading
import types
import uuid
from collections.abc import Iterator
from typing import Any

from mpma_jax.engine.user.source_lines import is_library

_PathFinder = importlib.machinery.PathFinder
_lock = threading.RLock()
# Sources by their path, which take the place of the files. A comparison sets them in a restarted
# worker, so that an edit cannot slip in.
frozen_sources: dict[str, bytes] = {}


class _Loader(importlib.machinery.SourceFileLoader):
    """Compiles a module from its source. Python's own may use bytecode from before an edit."""

    def __init__(self, name: str, path: str, code: "UserCode") -> None:
        super().__init__(name, path)
        self._code = code

    def get_code(self, fullname: str) -> types.CodeType:
        return self._code.compiled(self.path)


class UserCode:
    """The modules of a search's operators from one folder: those in it, and in the current one.

    A library goes before any of them, and so does the same file if the caller has imported it.
    """

    def __init__(self, path: str | None) -> None:
        importlib.invalidate_caches()  # A file may be newer than Python's list of its folder.
        self.sources: dict[str, bytes] = {}  # of each file that has been imported, by its path
        self._folder = os.path.dirname(os.path.abspath(path)) if path else os.getcwd()
        self._folders = [self._folder, os.getcwd()]
        self._neighbours = [each.name for each in pkgutil.iter_modules([self._folder]) if path]
        self._names: set[str] = set()
        self._modules: dict[str, types.ModuleType] = {}
        self._files: list[types.ModuleType] = []  # those that were named by their paths
        self._callers_path: list[str] | None = None  # while the modules are visible

    @property
    def digest(self) -> str:
        """A digest of the sources, wherever they lie and whatever their line endings are."""
        texts = sorted(each.replace(b"\r\n", b"\n") for each in self.sources.values())
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:32]

    def compiled(self, path: str) -> types.CodeType:
        """Returns the code of a file, and keeps its source."""
        if (source := frozen_sources.get(path)) is None:
            with open(path, "rb") as file:
                source = file.read()
        self.sources[path] = source
        return compile(source, path, "exec", dont_inherit=True)

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        """Finds one of the operator's own modules. Python calls it, as a finder of imports."""
        if path is None:
            usual = _PathFinder.find_spec(name)
            if usual and usual.origin and is_library(usual.origin):
                return None
            spec = _PathFinder.find_spec(name, self._own_folders())
            if spec and usual and usual.origin and not spec.origin:  # A bare folder comes last.
                return None
        elif name.rpartition(".")[0] in self._names:
            spec = _PathFinder.find_spec(name, path)
        else:
            return None
        if spec is None or isinstance(spec.loader, importlib.machinery.ExtensionFileLoader):
            return spec  # Compiled code cannot be loaded twice.
        if isinstance(spec.loader, importlib.machinery.SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self)
        self._names.add(name)
        return spec

    def _own_folders(self) -> list[str]:
        """Returns the folders to search, with any that the user's code has put on the path."""
        known = [*(self._callers_path or ()), *self._folders]
        return [*(each for each in sys.path if each not in known), *self._folders]

    def _namesakes(self) -> list[str]:
        """Returns the caller's own modules that would hide a neighbour of the operator's file."""
        names = set()
        for name in set(self._neighbours) - {"__main__"}:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and not is_library(file):
                spec = _PathFinder.find_spec(name, [self._folder])
                if spec and spec.origin and os.path.realpath(spec.origin) != os.path.realpath(file):
                    names.add(name)
        return [each for each in list(sys.modules) if each.partition(".")[0] in names]

    @contextlib.contextmanager
    def visible(self) -> Iterator[None]:
        """Lets `import` find the operator's own modules, for a while."""
        with _lock:
            if self._callers_path is not None:  # The operator has called itself.
                yield
                return
            names = {*self._namesakes(), *self._modules.keys() & sys.modules.keys()}
            hidden = {name: sys.modules.pop(name) for name in names}
            self._callers_path = list(sys.path)
            sys.path += [each for each in self._folders if each not in sys.path]
            sys.modules.update(self._modules)
            sys.meta_path.insert(sys.meta_path.index(_PathFinder), self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._folders = self._own_folders()
                self._modules = {x: sys.modules.pop(x) for x in self._names if x in sys.modules}
                sys.modules.update(hidden)
                sys.path[:] = self._callers_path
                self._callers_path = None

    def run_file(self, path: str) -> types.ModuleType:
        """Returns a file as a module. It is run once, even if the caller has imported it too."""
        path = os.path.abspath(path)
        for module in (*self._files, *self._modules.values()):
            if getattr(module, "__file__", None) == path:
                return module
        name = f"mpma_jax_operators_{uuid.uuid5(uuid.NAMESPACE_URL, path).hex}"
        sys.modules[name] = module = types.ModuleType(name)  # Dataclasses look their module up.
        module.__file__ = path
        with self.visible():
            exec(self.compiled(path), vars(module))
            stem = os.path.basename(path).removesuffix(".py")
            spec = None if stem in sys.modules else self.find_spec(stem, None)
            if spec and spec.origin == path:  # A neighbour that imports it gets the same classes.
                sys.modules[stem] = module
        self._files.append(module)
        return module

    def import_module(self, name: str) -> types.ModuleType:
        with self.visible():
            return importlib.import_module(name)
