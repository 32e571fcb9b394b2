"""Writes LLVM IR for a routine that loops over the instances of a model."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from mskernel.compile.interface import Batch, Point
from mskernel.compile.struct import Struct
from mskernel.model.expression import Expr, walk
from mskernel.model.tracing import LOW_TICKS

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}
_TRUTHS = {*_COMPARISONS, "and", "or", "not", "at_dc"}
_CALLS = {
    **{op: f"llvm.{op}.f64" for op in ("sqrt", "exp", "log", "sin", "cos", "floor", "pow", "fma")},
    **{op: op for op in ("log1p", "tanh", "atan")},
    "abs": "llvm.fabs.f64",
    "random": "random",
}
_POINT_ARRAYS = (
    "x",
    "past",
    "crossed",
    "history",
    "update",
    "residual",
    "magnitude",
    "jacobian",
    "charge",
    "charge_update",
)

# A table is its number of points, then x0, y0, x1, y1 and so on. `segment` finds x by bisection.
# `random` is SplitMix64, read at any position of any stream.
SUPPORT = """
declare double @log1p(double) memory(none)
declare double @tanh(double) memory(none)
declare double @atan(double) memory(none)

define internal ptr @segment(ptr %table, double %x) {
entry:
  %size = load double, ptr %table
  %points = fptosi double %size to i64
  %last = sub i64 %points, 1
  %pairs = getelementptr double, ptr %table, i64 1
  br label %halve
halve:
  %low = phi i64 [0, %entry], [%next_low, %halve]
  %high = phi i64 [%last, %entry], [%next_high, %halve]
  %sum = add i64 %low, %high
  %middle = lshr i64 %sum, 1
  %pair = getelementptr [2 x double], ptr %pairs, i64 %middle
  %knot = load double, ptr %pair
  %beyond = fcmp oge double %x, %knot
  %next_low = select i1 %beyond, i64 %middle, i64 %low
  %next_high = select i1 %beyond, i64 %high, i64 %middle
  %span = sub i64 %next_high, %next_low
  %wide = icmp sgt i64 %span, 1
  br i1 %wide, label %halve, label %found
found:
  %start = getelementptr [2 x double], ptr %pairs, i64 %next_low
  ret ptr %start
}

define internal i64 @mix(i64 %a) {
  %a30 = lshr i64 %a, 30
  %b = xor i64 %a, %a30
  %c = mul i64 %b, u0xBF58476D1CE4E5B9
  %c27 = lshr i64 %c, 27
  %d = xor i64 %c, %c27
  %e = mul i64 %d, u0x94D049BB133111EB
  %e31 = lshr i64 %e, 31
  %f = xor i64 %e, %e31
  ret i64 %f
}

define internal double @random(double %stream, double %index) {
  %key = bitcast double %stream to i64
  %origin = call i64 @mix(i64 %key)
  %position = call i64 @llvm.fptosi.sat.i64.f64(double %index)
  %stride = mul i64 %position, u0x9E3779B97F4A7C15
  %state = add i64 %origin, %stride
  %bits = call i64 @mix(i64 %state)
  %top = lshr i64 %bits, 12
  %whole = sitofp i64 %top to double
  %centred = fadd double %whole, 0.5
  %uniform = fmul double %centred, 0x3CB0000000000000
  ret double %uniform
}
"""


@dataclass(frozen=True)
class RowLayout:
    """Where an instance keeps things, in its row of `Batch.data` and of `Batch.indices`."""

    data_width: int
    index_width: int
    terminals: Mapping[int, int]
    charges: Mapping[Expr, int]


class Routine:
    """The IR of one routine. Expressions in `stored` are read from that data column, not computed."""

    def __init__(self, name: str, layout: RowLayout, stored: Mapping[Expr, int]) -> None:
        self._name, self._layout, self._stored = name, layout, stored
        self._lines: list[str] = []
        self._values: dict[Expr, str] = {}
        self._shared: dict[str, str] = {}

    def compute(self, value: Expr) -> None:
        """Compute a value now, before later stores can change what it reads."""
        self._number(value)

    def store(self, column: int, value: Expr) -> None:
        self._put(self._element("%data", column), self._number(value))

    def store_per_charge(self, array: str, charge: Expr, value: Expr) -> None:
        self._put(self._element(f"%my_{array}", self._layout.charges[charge]), self._number(value))

    def add(self, array: str, index_column: int, value: Expr) -> None:
        """Add to the element of one of the point's arrays that this column of indices names."""
        number, address = self._number(value), self._element(f"%{array}", self._index(index_column))
        self._put(address, self._emit(f"fadd double {self._get(address)}, {number}"))

    def lower(self, field: str, value: Expr) -> None:
        """Bring a field of the point down to the value, if it is above it."""
        number, address = self._number(value), self._field(field)
        old = self._get(address)
        below = self._emit(f"fcmp olt double {number}, {old}")
        self._put(address, self._emit(f"select i1 {below}, double {number}, double {old}"))

    def flag(self, field: str, condition: Expr) -> None:
        self._number(condition)
        address = self._field(field)
        raised = self._emit(f"zext i1 {self._truth(condition)} to i8")
        both = self._emit(f"or i8 {raised}, {self._emit(f'load i8, ptr {address}')}")
        self._lines.append(f"store i8 {both}, ptr {address}")

    def text(self) -> str:
        layout = self._layout
        reads: list[tuple[str, type[Struct], str, str]]
        reads = [("batch", Batch, name, "ptr") for name in ("data", "indices", "tables")]
        reads += [("batch", Batch, "count", "i64"), ("batch", Batch, "first_charge", "i64")]
        reads += [("point", Point, name, "ptr") for name in _POINT_ARRAYS]
        reads += [("point", Point, "tick", "i64"), ("point", Point, "at_dc", "i8")]
        reads += [("point", Point, "alpha", "double"), ("point", Point, "c_weight", "double")]
        lines = [f"define void @{self._name}(ptr %batch, ptr %point) nounwind {{", "entry:"]
        for owner, cls, name, kind in reads:
            register = f"all_{name}" if name in ("data", "indices") else name
            lines += [
                f"%{name}_at = getelementptr i8, ptr %{owner}, i64 {cls.offsets[name]}",
                f"%{register} = load {kind}, ptr %{name}_at",
            ]
        lines += [
            f"%high = and i64 %tick, {-LOW_TICKS}",
            f"%low = and i64 %tick, {LOW_TICKS - 1}",
            "%tick_high = sitofp i64 %high to double",
            "%tick_low = sitofp i64 %low to double",
            "%is_dc = icmp ne i8 %at_dc, 0",
            "br label %instance",
            "instance:",
            "%k = phi i64 [0, %entry], [%next, %instance]",
            f"%data = getelementptr [{layout.data_width} x double], ptr %all_data, i64 %k",
            f"%indices = getelementptr [{layout.index_width} x i64], ptr %all_indices, i64 %k",
            f"%charges_before = mul i64 %k, {len(layout.charges)}",
            "%my_first = add i64 %first_charge, %charges_before",
            *(f"%my_{a} = getelementptr double, ptr %{a}, i64 %my_first" for a in _POINT_ARRAYS[1:]),
            *self._lines,
            "%next = add i64 %k, 1",
            "%more = icmp slt i64 %next, %count",
            "br i1 %more, label %instance, label %done",
            "done:",
            "ret void",
            "}",
        ]
        return "\n".join(lines)

    def _number(self, root: Expr) -> str:
        for expr in walk([root], stop=lambda e: e in self._values or e in self._stored):
            if expr not in self._values:
                self._values[expr] = self._compute(expr)
        return self._double(root)

    def _is_truth(self, expr: Expr) -> bool:
        return expr.op in _TRUTHS and expr not in self._stored

    def _double(self, expr: Expr) -> str:
        value = self._values[expr]
        return self._once(f"uitofp i1 {value} to double") if self._is_truth(expr) else value

    def _truth(self, expr: Expr) -> str:
        value = self._values[expr]
        return value if self._is_truth(expr) else self._once(f"fcmp une double {value}, 0.0")

    def _compute(self, expr: Expr) -> str:
        if expr in self._stored:
            return self._get(self._element("%data", self._stored[expr]))
        op = expr.op
        if op in ("and", "or"):
            return self._emit(f"{op} i1 {self._truth(expr.args[0])}, {self._truth(expr.args[1])}")
        if op == "not":
            return self._emit(f"xor i1 {self._truth(expr.args[0])}, true")
        if op == "select":
            yes, no = self._double(expr.args[1]), self._double(expr.args[2])
            return self._emit(f"select i1 {self._truth(expr.args[0])}, double {yes}, double {no}")
        args = [self._double(arg) for arg in expr.args]
        if op in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[op]} double {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return self._emit(f"fcmp {_COMPARISONS[op]} double {args[0]}, {args[1]}")
        if op in _CALLS:
            return self._emit(f"call double @{_CALLS[op]}({', '.join(f'double {arg}' for arg in args)})")
        return self._special(expr, args)

    def _special(self, expr: Expr, args: list[str]) -> str:
        match expr.op:
            case "constant":
                return f"0x{struct.pack('>d', expr.payload).hex().upper()}"
            case "neg":
                return self._emit(f"fneg double {args[0]}")
            case "alpha" | "c_weight" | "tick_high" | "tick_low":
                return f"%{expr.op}"
            case "at_dc":
                return "%is_dc"
            case "probe":
                return self._difference("%x", *expr.payload)
            case "update" | "past" | "crossed":
                return self._difference(f"%{expr.op}", expr.payload, 0)
            case "ddt":
                history = self._get(self._element("%my_history", self._layout.charges[expr]))
                return self._emit(f"fadd double {self._emit(f'fmul double %alpha, {args[0]}')}, {history}")
            case "limit":
                return args[1]
            case "segment":
                table = self._element("%tables", self._emit(f"fptosi double {args[0]} to i64"))
                return self._emit(f"call ptr @segment(ptr {table}, double {args[1]})")
            case "item":
                return self._get(self._element(args[0], expr.payload))
        raise NotImplementedError(f"no code for {expr.op}")

    def _difference(self, array: str, plus: int, minus: int) -> str:
        def read(terminal: int) -> str:
            if not terminal:
                return "0.0"
            address = self._element(array, self._index(self._layout.terminals[terminal]))
            return self._once(f"load double, ptr {address}")

        return self._emit(f"fsub double {read(plus)}, {read(minus)}") if minus else read(plus)

    def _index(self, column: int) -> str:
        return self._once(f"load i64, ptr {self._once(f'getelementptr i64, ptr %indices, i64 {column}')}")

    def _field(self, name: str) -> str:
        return self._once(f"getelementptr i8, ptr %point, i64 {Point.offsets[name]}")

    def _element(self, array: str, index: int | str) -> str:
        return self._once(f"getelementptr double, ptr {array}, i64 {index}")

    def _get(self, address: str) -> str:
        return self._emit(f"load double, ptr {address}")

    def _put(self, address: str, value: str) -> None:
        self._lines.append(f"store double {value}, ptr {address}")

    def _once(self, instruction: str) -> str:
        if instruction not in self._shared:
            self._shared[instruction] = self._emit(instruction)
        return self._shared[instruction]

    def _emit(self, instruction: str) -> str:
        register = f"%r{len(self._lines)}"
        self._lines.append(f"{register} = {instruction}")
        return register
