"""Writes LLVM IR for the graph's arithmetic."""

from __future__ import annotations

import struct

from mskernel.model.expression import Expr, walk

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}
_TRUTHS = {*_COMPARISONS, "and", "or", "xor", "not", "at_dc"}
_CALLS = {
    **{op: f"llvm.{op}.f64" for op in ("sqrt", "exp", "log", "sin", "cos", "floor", "pow", "fma")},
    **{op: op for op in ("log1p", "tanh", "atan")},
    "abs": "llvm.fabs.f64",
    "random": "random",
}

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


def literal(number: float) -> str:
    return f"0x{struct.pack('>d', number).hex().upper()}"


class Scalars:
    """Instructions that compute expressions, each once. A subclass adds the leaves, and the function around them."""

    _real, _bit = "double", "i1"

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._values: dict[Expr, str] = {}
        self._shared: dict[str, str] = {}

    def _number(self, root: Expr) -> str:
        for expr in walk([root], stop=self._is_at_hand):
            if expr not in self._values:
                self._values[expr] = self._compute(expr)
        return self._double(root)

    def _is_at_hand(self, expr: Expr) -> bool:
        return expr in self._values

    def _is_truth(self, expr: Expr) -> bool:
        return expr.op in _TRUTHS

    def _double(self, expr: Expr) -> str:
        value = self._values[expr]
        return self._once(f"uitofp {self._bit} {value} to {self._real}") if self._is_truth(expr) else value

    def _truth(self, expr: Expr) -> str:
        value = self._values[expr]
        return value if self._is_truth(expr) else self._once(f"fcmp une {self._real} {value}, zeroinitializer")

    def _compute(self, expr: Expr) -> str:
        op, real, bit = expr.op, self._real, self._bit
        if op in ("and", "or", "xor"):
            return self._emit(f"{op} {bit} {self._truth(expr.args[0])}, {self._truth(expr.args[1])}")
        if op == "not":
            return self._emit(f"icmp eq {bit} {self._truth(expr.args[0])}, zeroinitializer")
        if op == "select":
            yes, no = self._double(expr.args[1]), self._double(expr.args[2])
            return self._emit(f"select {bit} {self._truth(expr.args[0])}, {real} {yes}, {real} {no}")
        args = [self._double(arg) for arg in expr.args]
        if op in _ARITHMETIC:
            return self._emit(f"{_ARITHMETIC[op]} {real} {args[0]}, {args[1]}")
        if op in _COMPARISONS:
            return self._emit(f"fcmp {_COMPARISONS[op]} {real} {args[0]}, {args[1]}")
        if op in _CALLS:
            return self._emit(f"call {real} @{self._function(op)}({', '.join(f'{real} {arg}' for arg in args)})")
        return self._special(expr, args)

    def _function(self, op: str) -> str:
        return _CALLS[op]

    def _special(self, expr: Expr, args: list[str]) -> str:
        if expr.op == "constant":
            return literal(expr.payload)
        if expr.op == "no_event":
            return args[0]
        if expr.op == "neg":
            return self._emit(f"fneg {self._real} {args[0]}")
        raise NotImplementedError(f"no code for {expr.op}")

    def _once(self, instruction: str) -> str:
        if instruction not in self._shared:
            self._shared[instruction] = self._emit(instruction)
        return self._shared[instruction]

    def _emit(self, instruction: str) -> str:
        register = f"%r{len(self._lines)}"
        self._lines.append(f"{register} = {instruction}")
        return register
