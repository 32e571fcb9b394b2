"""Compiles a module's entry points to one object file: ``python -m ... MODULE TRIPLE CPU FEATURES``.

It prints the key of what it compiled, then the object code.
This teaches numba our structs, lets it translate each function by itself, and optimises the result as a whole.
"""

from __future__ import annotations

import gc
import importlib
import inspect
import os
import sys
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from functools import cache, partial
from types import ModuleType, NoneType
from typing import Any, get_args, get_origin

import numba
from llvmlite import ir
from llvmlite.binding import add_symbol, parse_bitcode
from numba.core import cgutils, types
from numba.core.types.misc import CPointer
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from mskernel.compile import native
from mskernel.compile.library import ingredients, is_compiled, library_key, signature
from mskernel.compile.struct import Floats, Ints, Struct, is_function, item_kind

_MOST_CORES, _WORTH_A_CORE = 4, 20  # each takes 250 MB; functions
_PLAIN = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    NoneType: types.void,
    None: types.void,
    Floats: CPointer(types.float64),
    Ints: CPointer(types.int64),
}


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, cls: type[Struct]) -> None:
        self.cls = cls
        super().__init__(cls.__name__)


def numba_type(kind: Any) -> Any:
    if is_function(kind):
        arguments, result = get_args(kind)
        return types.ExternalFunctionPointer(numba_type(result)(*map(numba_type, arguments)), get_pointer=id)
    if get_origin(kind) is tuple:
        return types.Tuple([numba_type(item) for item in get_args(kind)])
    if item := item_kind(kind):
        return CPointer(numba_type(item))
    return _PLAIN[kind] if kind in _PLAIN else StructType(kind)


class StructFields(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        return numba_type(owner.cls.kinds[name]) if name in owner.cls.kinds else None


def _locate(context: Any, builder: Any, owner: StructType, address: Any, name: str) -> tuple[Any, Any]:
    kind = numba_type(owner.cls.kinds[name])
    pointer = ir.PointerType(context.get_data_type(kind))
    return kind, builder.bitcast(cgutils.gep(builder, address, owner.cls.offsets[name]), pointer)


def _get_field(context: Any, builder: Any, owner: StructType, address: Any, name: str) -> Any:
    return context.unpack_value(builder, *_locate(context, builder, owner, address, name))


def _set_field(context: Any, builder: Any, call: Any, values: Any, name: str) -> None:
    kind, pointer = _locate(context, builder, call.args[0], values[0], name)
    context.pack_value(builder, kind, context.cast(builder, values[1], call.args[1], kind), pointer)


def _symbol(function: Any) -> str:
    return f"mskernel_{function.__module__}.{function.__qualname__}"


def _call_signature(function: Any) -> Any:
    arguments, result = signature(function)
    return numba_type(result)(*map(numba_type, arguments))


def _declare(function: Any) -> None:
    """Make a call of this function a call of its symbol. numba would otherwise compile it again into each caller."""
    call = _call_signature(function)

    @infer_global(function)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            pairs = zip(inspect.signature(function).bind(*given, **keywords).args, call.args, strict=True)
            if any(isinstance(ours, types.Float) and not isinstance(wanted, types.Float) for ours, wanted in pairs):
                return None  # numba would drop the fraction
            return call.replace(pysig=inspect.signature(function))

    @lower_builtin(function, *call.args)  # type: ignore[untyped-decorator]
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(call.return_type), list(map(context.get_value_type, call.args)))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _symbol(function)), values)

    add_symbol(_symbol(function), 1)  # numba links what it compiles, although nothing is run here


@cache
def _taught_functions(module_name: str) -> list[Any]:
    register_model(StructType)(models.OpaqueModel)
    infer_getattr(StructFields)
    lower_getattr_generic(StructType)(_get_field)
    lower_setattr_generic(StructType)(_set_field)
    functions = list(filter(is_compiled, ingredients(importlib.import_module(module_name)).values()))
    for function in functions:
        _declare(function)
    return functions


def _translate(module_name: str, number: int) -> bytes:
    """The bitcode of one function."""
    function = _taught_functions(module_name)[number]
    # Without reference counting or division checks, the code calls nothing but the C maths library.
    made = numba.cfunc(_call_signature(function), _nrt=False, error_model="numpy", no_rewrites=True)(function)
    translated = native.parse(made.inspect_llvm().replace("noinline", "nounwind"))  # the wrapper would stay a call
    for symbol in (*translated.functions, *translated.global_variables):
        if not symbol.is_declaration:
            symbol.linkage = "external" if symbol.name == made.native_name else "internal"
    translated.get_function(made.native_name).name = _symbol(function)
    return bytes(translated.as_bitcode())


def _translate_all(module_name: str) -> list[bytes]:
    """On several cores if this machine allows it."""
    translate, numbers = partial(_translate, module_name), range(len(_taught_functions(module_name)))
    first = translate(0)  # numba sets itself up, once for all the processes that are forked
    if (cores := min(os.cpu_count() or 1, _MOST_CORES, len(numbers) // _WORTH_A_CORE)) > 1:
        with suppress(OSError, NotImplementedError, BrokenExecutor), ProcessPoolExecutor(cores) as pool:
            return [first, *pool.map(translate, numbers[1:])]
    return [first, *map(translate, numbers[1:])]


def compile_module(module: ModuleType, target: native.Target) -> bytes:
    library = native.parse("")
    for bitcode in _translate_all(module.__name__):
        library.link_in(parse_bitcode(bitcode))
    exported = {_symbol(entry): f"mskernel_{entry.__name__}" for entry in module.ENTRY_POINTS}
    for symbol in (*library.functions, *library.global_variables):
        if symbol.name in exported:
            symbol.name = exported[symbol.name]
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    native.optimise(library, target)
    if strays := [f.name for f in library.functions if f.name.startswith(("numba_", "NRT_", "Py"))]:
        raise RuntimeError(f"compiled code must not raise or allocate, but it calls {strays}")
    return native.object_code(library, target)


if __name__ == "__main__":
    gc.disable()  # this process is short-lived, and collecting takes a tenth of its time
    chosen = importlib.import_module(sys.argv[1]), native.Target(*sys.argv[2:])
    sys.stdout.buffer.write(library_key(*chosen) + compile_module(*chosen))
