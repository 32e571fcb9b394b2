"""A model's machine code, from this process, from the cache on disk, or else newly compiled."""

from __future__ import annotations

import hashlib
import marshal
import sys
from functools import lru_cache
from pathlib import Path

import llvmlite

from mskernel.compile import native
from mskernel.compile.cache import cached
from mskernel.compile.interface import Batch, Point
from mskernel.compile.model_routines import Compiled, Entry, Routines
from mskernel.compile.struct import prototype
from mskernel.model.equations import Equations, Ties
from mskernel.model.expression import Varies

#: A graph with fewer nodes compiles in about 10 ms, and a sweep of formulas could leave thousands of them on the disk.
WORTH_STORING = 60
_ROUTINE = prototype([Batch, Point], None)


def _compiler_digest() -> bytes:
    """This is taken at import, so that it describes the code that runs even if the files are replaced later."""
    here = Path(__file__).parent
    derivation = ("cycles", "derivative", "equations", "expression", "functions", "graph", "structure", "tracing")
    files = [*sorted(here.glob("*.py")), *(here.parent / "model" / f"{name}.py" for name in derivation)]
    tools = repr((sys.version_info[:2], llvmlite.__version__, native.host())).encode()
    return hashlib.sha256(b"\0".join([tools, *map(Path.read_bytes, files)])).digest()


_COMPILER = _compiler_digest()


def compile_model(equations: Equations, instances: int, for_analysis: bool, ties: Ties) -> ModelCode:
    """The code for traced equations, in their form for analyses or for a transient run with some pins tied."""
    widest = native.widest_vector()
    lanes = 1 if instances == 1 else min(widest, 4) if instances <= 4 else widest
    return _compile(_ByContent(equations), lanes, for_analysis, ties)


class _ByContent:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    def __hash__(self) -> int:
        return hash(self.equations.graph)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByContent) and other.equations.graph == self.equations.graph


@lru_cache(maxsize=512)
def _compile(model: _ByContent, lanes: int, for_analysis: bool, ties: Ties) -> ModelCode:
    equations, graph = model.equations, model.equations.graph

    def build() -> bytes:
        derived = equations.for_analysis() if for_analysis else equations.for_transient().tied(dict(ties))
        return marshal.dumps(tuple(Routines(derived, lanes).compile(graph)))

    key = _COMPILER + graph.digest + repr((lanes, for_analysis, ties)).encode()
    stored = cached("model", key, build) if len(graph.nodes) >= WORTH_STORING else build()
    return ModelCode(Compiled(*marshal.loads(stored)), equations)


class ModelCode:
    """The routines of one model, and the layout of the rows that they expect. `Compiled` describes the fields."""

    def __init__(self, compiled: Compiled, equations: Equations) -> None:
        nodes = equations.graph.nodes
        self.lanes, self.data_width, self.charge_count = compiled.lanes, compiled.data_width, compiled.charge_count
        self.given = {nodes[number]: column for number, column in compiled.given.items()}
        self.cards = compiled.cards
        self.observed = dict(zip(equations.observed(), compiled.observed, strict=False))
        self.terminals, self.dynamic = compiled.terminals, compiled.dynamic
        self.entries, self.dc_entries = list(compiled.entries), compiled.dc_entries
        self.conducts, self.senses = compiled.conducts, compiled.senses
        self.is_linear = compiled.is_linear
        self.changes_matrix = any(varies > Varies.WITH_PARAMETERS for varies in compiled.entries.values())
        self._varies = compiled.entries
        self._machine_code = native.MachineCode(*compiled.objects)
        self.routines = {name: _ROUTINE(self._machine_code.address(name)) for name in compiled.routines}

    def varies(self, entry: Entry) -> Varies:
        return Varies(self._varies.get(entry, Varies.NEVER))
