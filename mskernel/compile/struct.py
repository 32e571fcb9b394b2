"""C structures that Python, the compiled solver and the compiled models all share.

An array field is a NumPy array in Python and a bare pointer in compiled code. So a call passes one
address, and compiled code neither counts references nor needs a run-time library.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_SCALARS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
S = TypeVar("S", bound="Struct")


class Struct(ctypes.Structure):
    """Subclass this, annotate the fields, and decorate the class with `struct`. Fields start at zero.

    A field is an int, float, bool, `Floats`, `Ints`, another struct, a list of structs or a function.
    """

    kinds: ClassVar[dict[str, Any]]
    offsets: ClassVar[dict[str, int]]

    def __init__(self, **values: Any) -> None:
        super().__init__()
        self.address = ctypes.addressof(self)
        for name, value in values.items():
            if name not in self.kinds:
                raise TypeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)


class _Pointer:
    """Stores the address for compiled code, and keeps the object alive where Python reads it."""

    def __init__(self, name: str, kind: Any) -> None:
        self._name, self._slot, self._kind = name, f"_{name}", kind

    def __set__(self, owner: Struct, value: Any) -> None:
        vars(owner)[self._name] = value
        if isinstance(value, list):
            value = vars(owner)[f"_{self._name}_addresses"] = np.array([item.address for item in value], np.int64)
        elif isinstance(value, np.ndarray):
            dtype = np.float64 if self._kind == Floats else np.int64
            if value.dtype != dtype or not value.flags.c_contiguous:
                raise TypeError(f"{self._name} must be a contiguous array of {dtype.__name__}")
        setattr(owner, self._slot, _address(value))


def _address(value: Any) -> int | None:
    if isinstance(value, np.ndarray):
        return value.ctypes.data
    return value.address if isinstance(value, Struct) else ctypes.cast(value, ctypes.c_void_p).value


def struct(cls: type[S]) -> type[S]:
    hints = get_type_hints(cls, localns={cls.__name__: cls})
    cls.kinds = {name: kind for name, kind in hints.items() if get_origin(kind) is not ClassVar}
    slots = {name: name if kind in _SCALARS else f"_{name}" for name, kind in cls.kinds.items()}
    cls._fields_ = [(slots[name], _SCALARS.get(kind, ctypes.c_void_p)) for name, kind in cls.kinds.items()]
    cls.offsets = {name: getattr(cls, slot).offset for name, slot in slots.items()}
    for name, kind in cls.kinds.items():
        if kind not in _SCALARS:
            setattr(cls, name, _Pointer(name, kind))
    return cls


def prototype(arguments: list[Any], result: Any) -> Any:
    """The ctypes type of a compiled function. A struct is passed as its `address`."""
    return ctypes.CFUNCTYPE(_SCALARS.get(result), *(_SCALARS.get(kind, ctypes.c_void_p) for kind in arguments))


def is_function(kind: Any) -> bool:
    return get_origin(kind) is get_origin(Callable[[], None])


def item_kind(kind: Any) -> Any:
    """What a list field holds, or None if the field is not a list."""
    return get_args(kind)[0] if get_origin(kind) is list else None
