"""Attributes that a package imports on first use, so that start-up pays only for what runs."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def attributes(package: str, origins: Mapping[str, str]) -> Callable[[str], Any]:
    """Make a package's ``__getattr__``. An origin is ``"module"`` or ``"module:attribute"``."""

    def find(name: str) -> Any:
        if name not in origins:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module_name, _, attribute = origins[name].partition(":")
        module = import_module(f"{package}.{module_name}")
        return getattr(module, attribute) if attribute else module

    return find
