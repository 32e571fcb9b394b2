"""From LLVM IR to machine code in this process."""

from __future__ import annotations

import os
from functools import cache

import llvmlite.binding as llvm


@cache
def host() -> tuple[str, str, str]:
    """The target triple, CPU and CPU features that code is compiled for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def widest_vector() -> int:
    """How many doubles this CPU computes at once. MSKERNEL_LANES overrides it, to measure what SIMD gains."""
    features = host()[2].split(",")
    return int(os.environ.get("MSKERNEL_LANES") or (8 if "+avx512f" in features else 4 if "+avx" in features else 2))


def target_machine() -> llvm.TargetMachine:
    triple, cpu, features = host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=2, jit=True)


def parse(source: str) -> llvm.ModuleRef:
    machine = target_machine()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def optimise(module: llvm.ModuleRef) -> None:
    passes = _pass_builder()
    passes.getModulePassManager().run(module, passes)


def _pass_builder() -> llvm.PassBuilder:
    return llvm.create_pass_builder(target_machine(), llvm.create_pipeline_tuning_options(speed_level=3))


def object_code(module: llvm.ModuleRef) -> bytes:
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()  # most models call none of the support functions
    passes.run(module, _pass_builder())
    code: bytes = target_machine().emit_object(module)
    return code


class MachineCode:
    """Object code, loaded. Its functions can be called for as long as this object lives."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(parse(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        address: int = self._engine.get_function_address(function)
        if not address:
            raise LookupError(f"no compiled function is called {function}")
        return address
