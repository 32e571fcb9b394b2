"""From LLVM IR to machine code in this process."""

from __future__ import annotations

import os
from functools import cache
from typing import NamedTuple

import llvmlite.binding as llvm

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str


@cache
def host() -> Target:
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())


def widest_vector() -> int:
    """How many doubles this CPU computes at once. MSKERNEL_LANES overrides it, to measure what SIMD gains."""
    features = host().features.split(",")
    return int(os.environ.get("MSKERNEL_LANES") or (8 if "+avx512f" in features else 4 if "+avx" in features else 2))


def target_machine(target: Target | None = None, optimised: bool = True) -> llvm.TargetMachine:
    triple, cpu, features = target or host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=2 * optimised, jit=True)


def parse(source: str) -> llvm.ModuleRef:
    machine = target_machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def optimise(module: llvm.ModuleRef, target: Target | None = None) -> None:
    passes = _pass_builder(target)
    passes.getModulePassManager().run(module, passes)


def _pass_builder(target: Target | None) -> llvm.PassBuilder:
    return llvm.create_pass_builder(target_machine(target), llvm.create_pipeline_tuning_options(speed_level=3))


def object_code(module: llvm.ModuleRef, target: Target | None = None, optimised: bool = True) -> bytes:
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()  # most models call none of the support functions
    passes.run(module, _pass_builder(target))
    code: bytes = target_machine(target, optimised).emit_object(module)
    return code


class MachineCode:
    """Object code, loaded. Its functions can be called for as long as this object lives."""

    def __init__(self, *objects: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(parse(""), target_machine())
        for code in objects:
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        address: int = self._engine.get_function_address(function)
        if not address:
            raise LookupError(f"no compiled function is called {function}")
        return address
