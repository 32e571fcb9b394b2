"""A package whose public names are imported on first use.

pytest imports `mskernel.verify.plugin`, and so both packages, in every suite on the machine. That must not load NumPy.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec


def exports(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package whose public names are in its module `exports`."""
    namespace = vars(sys.modules[package])

    def load() -> None:
        module = import_module(f"{package}.exports")
        namespace.update({name: getattr(module, name) for name in ("__all__", *module.__all__)})

    def attribute(name: str) -> object:
        if name == "__all__" or (name.isidentifier() and not name.startswith("_")):
            if find_spec(f"{package}.{name}"):  # loading everything for a submodule would be a circular import
                return import_module(f"{package}.{name}")
            load()
        if name not in namespace:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return namespace[name]

    def names() -> list[str]:
        load()
        return list(namespace)

    return attribute, names
