"""An import hook that serves the table of aliases. Each use gives a DeprecationWarning."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

from haulage._compat.aliases import MODULES, NAMES


def _warn(old: str, new: str) -> None:
    if "._compat" in new:  # A wrapper has no one successor.
        new = "the public API (docs/api.md) or haulage.runtime"
    warnings.warn(f"{old} is deprecated: use {new}", DeprecationWarning, stacklevel=3)


def _resolve(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def _by_module() -> dict[str, dict[str, str]]:
    """For each of today's modules, the released names that it answers for."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for old, new in NAMES.items():
        module, _, name = old.partition(":")
        found[MODULES.get(module, module)][name] = new
    return dict(found)


_ALIASES = _by_module()


class _Member:
    """A released method or attribute of a class that is still in use.

    `new` is its present name, or `module:function` for a wrapper that takes the instance first.
    """

    def __init__(self, owner: type, old: str, new: str) -> None:
        self._owner, self._old, self._new = owner, old, new

    def __get__(self, instance: object, kind: type) -> Any:
        _warn(f"{self._owner.__name__}.{self._old}", self._new)
        if ":" in self._new:
            return _resolve(self._new).__get__(instance, kind)
        if _overrides(kind, self._old):  # Reached by `super()`, from an override by the old name.
            return getattr(self._owner, self._new).__get__(instance, kind)
        if instance is None:  # An attribute that only instances have gives this descriptor.
            return getattr(kind, self._new, self)
        return getattr(instance, self._new)


class _Attribute(_Member):
    """A renamed member, which can also be assigned or deleted by its released name."""

    def __set__(self, instance: object, value: object) -> None:
        _warn(f"{self._owner.__name__}.{self._old}", self._new)
        setattr(instance, self._new, value)

    def __delete__(self, instance: object) -> None:
        _warn(f"{self._owner.__name__}.{self._old}", self._new)
        delattr(instance, self._new)


def _overrides(kind: type, name: str) -> bool:
    found = next(vars(base)[name] for base in kind.__mro__ if name in vars(base))
    return not isinstance(found, _Member)


def _add_member(owner: Any, old: str, new: str) -> None:
    """A subclass that overrides the old name overrides the new one too."""
    setattr(owner, old, (_Member if ":" in new else _Attribute)(owner, old, new))
    earlier = vars(owner).get("__init_subclass__")

    def adopt(kind: type, /, **options: Any) -> None:
        if earlier:
            earlier.__func__(kind, **options)
        else:
            super(owner, kind).__init_subclass__(**options)
        if ":" not in new and old in vars(kind) and new not in vars(kind):
            setattr(kind, new, vars(kind)[old])

    owner.__init_subclass__ = classmethod(adopt)


def _fallback(module: ModuleType, names: dict[str, str]) -> Callable[[str], Any]:
    """Return the `__getattr__` of a module, or of a package that was released as a module."""
    own, successor = vars(module).get("__getattr__"), MODULES.get(module.__name__)

    def find(name: str) -> Any:
        if name in names:
            _warn(f"{module.__name__}.{name}", names[name])
            new = names[name]
            return _resolve(new) if ":" in new else getattr(module, new)
        if (child := f"{module.__name__}.{name}") in MODULES:
            return import_module(child)
        if successor and not name.startswith("__") and not find_spec(child):
            _warn(module.__name__, successor)
            return getattr(import_module(successor), name)
        if own:
            return own(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    return find


class _AliasingLoader(SourceFileLoader):
    """Loads one of today's modules, and adds its released names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        aliases = _ALIASES.get(module.__name__, {})
        names = {old: new for old, new in aliases.items() if "." not in old}
        vars(module)["__getattr__"] = _fallback(module, names)
        for old, new in aliases.items():
            owner, _, member = old.partition(".")
            if member:
                _add_member(getattr(module, names.get(owner, owner)), member, new)


class _MovedLoader(SourceFileLoader):
    """Gives today's module under its released name."""

    def exec_module(self, module: ModuleType) -> None:
        _warn(self.name, MODULES[self.name])
        sys.modules[self.name] = import_module(MODULES[self.name])

    def get_code(self, fullname: str) -> CodeType:
        """For `python -m`."""
        source = f"import runpy; runpy.run_module({MODULES[fullname]!r}, run_name='__main__')"
        return compile(source, fullname, "exec")


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MODULES and name not in _ALIASES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _MovedLoader(name, __file__)) if name in MODULES else None
        spec.loader = _AliasingLoader(name, spec.origin)
        return spec


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
