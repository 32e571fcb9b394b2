"""Compiles a module's entry points to one object file: ``python -m ... MODULE TRIPLE CPU FEATURES``.

It prints the key of what it compiled, then the object code.
This teaches numba our structs, lets it translate the functions, and optimises the result as a whole.
"""

from __future__ import annotations

import gc
import importlib
import sys
from types import ModuleType, NoneType
from typing import Any, get_args

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.misc import CPointer
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_jitable,
    register_model,
)

from mskernel.compile import native
from mskernel.compile.library import ingredients, is_compiled, library_key, signature
from mskernel.compile.struct import Floats, Ints, Struct, is_function, item_kind

# Without reference counting or division checks, the code calls nothing but the C maths library.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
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


def _teach_numba(module: ModuleType) -> None:
    register_model(StructType)(models.OpaqueModel)
    infer_getattr(StructFields)
    lower_getattr_generic(StructType)(_get_field)
    lower_setattr_generic(StructType)(_set_field)
    for function in filter(is_compiled, ingredients(module).values()):
        register_jitable(**_OPTIONS)(function)


def compile_module(module: ModuleType, target: native.Target) -> bytes:
    _teach_numba(module)
    library, exported = native.parse(""), {}
    for entry in module.ENTRY_POINTS:
        arguments, result = signature(entry)
        call = numba_type(result)(*map(numba_type, arguments))
        function = numba.cfunc(call, _nrt=False, error_model="numpy")(entry)
        library.link_in(native.parse(function.inspect_llvm()))
        exported[function.native_name] = f"mskernel_{entry.__name__}"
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
