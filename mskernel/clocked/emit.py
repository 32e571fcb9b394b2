"""LLVM IR for the values of a step: the analog models' real arithmetic, and integers of any width that can be X."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal

from mskernel.clocked.cells import Cell
from mskernel.clocked.spans import BITWISE, COMPARISONS, Span, Spans
from mskernel.clocked.storage import words_of, x_code
from mskernel.compile.emit import Scalars, literal
from mskernel.model.expression import Expr, walk
from mskernel.model.tracing import LOW_TICKS

_SIGNED_COMPARISONS = {"lt": "slt", "le": "sle", "eq": "eq"}
_NAN = "0x7FF8000000000000"
_KNOWN = "false"


def _native(bits: int) -> int:
    """A width to divide or convert at. For 65 to 128 bits LLVM would call a run-time library that may be absent."""
    return 64 if bits <= 64 else max(bits, 129)


class Values(Scalars):
    """Each value has a flag that says whether it is X. It needs `%memory` and `%tick`."""

    def __init__(self, spans: Spans, slots: Mapping[Cell, int]) -> None:
        super().__init__()
        self._spans, self._slots = spans, slots
        self._flags: dict[Expr, str] = {}

    @contextmanager
    def _branch(self) -> Iterator[None]:
        """What is computed inside is not there for the code after it."""
        saved = dict(self._values), dict(self._shared), dict(self._flags)
        yield
        self._values, self._shared, self._flags = saved

    def _prepare(self, root: Expr) -> None:
        if root in self._values:
            return
        for expr in walk([root], stop=lambda e: e in self._values or e.op == "iterate"):
            if expr not in self._values:
                self._values[expr] = self._iterate(expr) if expr.op == "iterate" else self._compute(expr)
                if expr not in self._flags:
                    self._flags[expr] = self._flag(expr)

    def _word(self, cell: Cell, value: Expr) -> str:
        """The value in the form that the cell keeps in memory."""
        self._prepare(value)
        flag, kind = self._flags[value], _kind(cell)
        word = self._integer(value, 64 * words_of(cell)) if cell.span else self._double(value)
        x = _digits(x_code(words_of(cell))) if cell.span else _NAN
        return word if flag == _KNOWN else self._once(f"select i1 {flag}, {kind} {x}, {kind} {word}")

    def _address(self, cell: Cell, index: Expr | None = None) -> str:
        first = self._once(f"getelementptr i64, ptr %memory, i64 {self._slots[cell]}")
        if index is None:
            return first
        self._prepare(index)
        position = self._once(f"select i1 {self._flags[index]}, i64 {len(cell.init)}, i64 {self._integer(index, 64)}")
        return self._once(f"getelementptr [{words_of(cell)} x i64], ptr {first}, i64 {position}")

    def _load(self, cell: Cell, address: str) -> str:
        return self._emit(f"load {_kind(cell)}, ptr {address}, align 8")

    def _store(self, cell: Cell, address: str, word: str) -> None:
        # Without `volatile`, LLVM spends seconds trying to merge the stores of a few hundred registers.
        self._lines.append(f"store volatile {_kind(cell)} {word}, ptr {address}, align 8")

    # Conversions

    def _span(self, expr: Expr) -> Span:
        span = self._spans[expr]
        assert span
        return span

    def _double(self, expr: Expr) -> str:
        if expr.op == "constant":
            return literal(expr.payload)
        if not (span := self._spans[expr]):
            return self._values[expr]
        bits = _native(span.signed_bits)
        return self._once(f"sitofp i{bits} {self._integer(expr, bits)} to double")

    def _truth(self, expr: Expr) -> str:
        value, span = self._values[expr], self._spans[expr]
        if span and span.bits == 1:
            return value
        return self._once(f"icmp ne i{span.bits} {value}, 0" if span else f"fcmp une double {value}, 0.0")

    def _integer(self, expr: Expr, bits: int) -> str:
        span = self._span(expr)
        return self._resized(self._values[expr], span.bits, bits, span.signed)

    def _resized(self, value: str, bits: int, wanted: int, signed: bool = True) -> str:
        if bits == wanted:
            return value
        how = "trunc" if wanted < bits else "sext" if signed else "zext"
        return self._once(f"{how} i{bits} {value} to i{wanted}")

    # Values

    def _compute(self, expr: Expr) -> str:
        span, args = self._spans[expr], expr.args
        match expr.op:
            case "cell" | "read":
                return self._stored(expr)
            case "real":
                return self._double(args[0])
            case "is_unknown":
                return self._flags[args[0]]
            case "wrap" if not self._spans[args[0]]:
                return self._rounded_down(expr)
            case "tick_high" | "tick_low":
                part = self._emit(f"and i64 %tick, {LOW_TICKS - 1 if expr.op == 'tick_low' else -LOW_TICKS}")
                return self._emit(f"sitofp i64 {part} to double")
            case "select" if span:
                yes, no = (self._integer(arg, span.bits) for arg in args[1:])
                return self._emit(f"select i1 {self._truth(args[0])}, i{span.bits} {yes}, i{span.bits} {no}")
        if span and all(self._spans[arg] for arg in args):
            return self._of_integers(expr, span.bits)
        return super()._compute(expr)

    def _stored(self, expr: Expr) -> str:
        cell: Cell = expr.payload
        word, flag = self._load(cell, self._address(cell, *expr.args)), _KNOWN
        if expr.args:
            beyond = self._emit(f"icmp eq i64 {self._integer(expr.args[0], 64)}, {len(cell.init)}")
            flag = self._either(self._flags[expr.args[0]], beyond)
        if cell.span:
            flag = self._either(flag, self._emit(f"icmp eq {_kind(cell)} {word}, {_digits(x_code(words_of(cell)))}"))
            word = self._resized(word, 64 * words_of(cell), cell.span.bits)
        self._flags[expr] = flag
        return word

    def _rounded_down(self, expr: Expr) -> str:
        """A real that is NaN, or too large to have low bits, gives X."""
        wanted = self._span(expr).bits
        bits = _native(wanted + 2)
        whole = self._emit(f"call double @llvm.floor.f64(double {self._double(expr.args[0])})")
        size = self._emit(f"call double @llvm.fabs.f64(double {whole})")
        lost = self._emit(f"fcmp uge double {size}, 0x{(1023 + min(bits - 1, 1023)) << 52:016X}")
        self._flags[expr] = self._either(self._flags[expr.args[0]], lost)
        safe = self._emit(f"select i1 {lost}, double 0.0, double {whole}")
        return self._resized(self._emit(f"fptosi double {safe} to i{bits}"), bits, wanted)

    def _of_integers(self, expr: Expr, bits: int) -> str:
        op, kind = expr.op, f"i{bits}"
        if op in ("constant", "unknown"):
            return _digits(self._span(expr).low)
        if op in ("wrap", "floor"):
            return self._integer(expr.args[0], bits)
        if op in ("add", "sub", "mul", *BITWISE):
            return self._emit(f"{op} {kind} {self._integer(expr.args[0], bits)}, {self._integer(expr.args[1], bits)}")
        if op in ("neg", "not", "power_of_two"):
            start = {"neg": "sub {} 0", "not": "xor {} -1", "power_of_two": "shl {} 1"}[op].format(kind)
            return self._emit(f"{start}, {self._integer(expr.args[0], bits)}")
        common = max(self._span(arg).signed_bits for arg in expr.args)
        if op in COMPARISONS:
            a, b = (self._integer(arg, common) for arg in expr.args)
            return self._emit(f"icmp {_SIGNED_COMPARISONS[op]} i{common} {a}, {b}")
        if op == "abs":
            value = self._integer(expr.args[0], common)
            size = self._emit(f"call i{common} @llvm.abs.i{common}(i{common} {value}, i1 false)")
            return self._resized(size, common, bits, signed=False)
        return self._quotient(expr, _native(common + 1), bits)

    def _quotient(self, expr: Expr, bits: int, wanted: int) -> str:
        """Rounded down, as in Python. Division by zero gives X."""
        kind, (top, bottom), divisor = f"i{bits}", (self._integer(a, bits) for a in expr.args), self._span(expr.args[1])
        if divisor.low == divisor.high > 0 and divisor.low.bit_count() == 1:
            return self._resized(self._emit(f"ashr {kind} {top}, {divisor.low.bit_length() - 1}"), bits, wanted)
        zero = self._emit(f"icmp eq {kind} {bottom}, 0")
        self._flags[expr] = self._either(zero, *(self._flags[arg] for arg in expr.args))
        bottom = self._emit(f"select i1 {zero}, {kind} 1, {kind} {bottom}")
        cut = self._emit(f"sdiv {kind} {top}, {bottom}")
        inexact = self._emit(f"icmp ne {kind} {self._emit(f'mul {kind} {cut}, {bottom}')}, {top}")
        negative = self._emit(f"icmp slt {kind} {self._emit(f'xor {kind} {top}, {bottom}')}, 0")
        excess = self._resized(self._emit(f"and i1 {inexact}, {negative}"), 1, bits, signed=False)
        return self._resized(self._emit(f"sub {kind} {cut}, {excess}"), bits, wanted)

    def _iterate(self, expr: Expr) -> str:
        (start, iterand, body), (tolerance, most) = expr.args, expr.payload
        self._prepare(start)
        first, name = self._double(start), f"iterate{len(self._lines)}"
        self._lines += [
            f"br label %{name}_before\n{name}_before:\nbr label %{name}\n{name}:",
            f"%{name}_x = phi double [{first}, %{name}_before], [%{name}_new, %{name}_end]",
            f"%{name}_count = phi i64 [1, %{name}_before], [%{name}_next, %{name}_end]",
        ]
        with self._branch():
            self._values[iterand], self._flags[iterand] = f"%{name}_x", self._flags[start]
            moving = abs(body - iterand) > tolerance
            self._prepare(moving)
            new, flag, again = self._double(body), self._flags[body], self._truth(moving)
        self._lines += [
            f"br label %{name}_end\n{name}_end:",
            f"%{name}_new = bitcast double {new} to double",
            f"%{name}_next = add i64 %{name}_count, 1",
            f"%{name}_allowed = icmp slt i64 %{name}_count, {most}",
            f"%{name}_again = and i1 {again}, %{name}_allowed",
            f"br i1 %{name}_again, label %{name}, label %{name}_after\n{name}_after:",
        ]
        self._flags[expr] = flag
        return f"%{name}_new"

    # X

    def _flag(self, expr: Expr) -> str:
        if expr.op in ("unknown", "is_unknown"):
            return "true" if expr.op == "unknown" else _KNOWN
        flags = [self._flags[arg] for arg in expr.args]
        if all(flag == _KNOWN for flag in flags):
            return _KNOWN
        if expr.op == "select":
            return self._flag_of_choice(expr, *flags)
        unknown = self._either(*flags)
        if expr.op == "and" or (expr.op == "or" and self._span(expr).is_bit):
            # One known 0 decides an `and`, and one known 1 an `or` of bits.
            for arg, flag in zip(expr.args, flags, strict=True):
                yields = self._truth(arg) if expr.op == "and" else self._emit(f"xor i1 {self._truth(arg)}, true")
                unknown = self._emit(f"and i1 {unknown}, {self._either(flag, yields)}")
        return unknown

    def _flag_of_choice(self, expr: Expr, of_condition: str, of_yes: str, of_no: str) -> str:
        """As in Verilog, an unknown condition gives X unless both choices agree."""
        condition, yes, no = expr.args
        chosen = self._emit(f"select i1 {self._truth(condition)}, i1 {of_yes}, i1 {of_no}")
        if of_condition == _KNOWN:
            return chosen
        if span := self._spans[expr]:
            differ = f"icmp ne i{span.bits} {self._integer(yes, span.bits)}, {self._integer(no, span.bits)}"
        else:
            differ = f"fcmp une double {self._double(yes)}, {self._double(no)}"
        return self._emit(
            f"select i1 {of_condition}, i1 {self._either(of_yes, of_no, self._emit(differ))}, i1 {chosen}"
        )

    def _either(self, *flags: str) -> str:
        result = _KNOWN
        for flag in dict.fromkeys(flags):
            if flag != _KNOWN:
                result = flag if result == _KNOWN else self._once(f"or i1 {result}, {flag}")
        return result


def _kind(cell: Cell) -> str:
    return f"i{64 * words_of(cell)}" if cell.span else "double"


def _digits(number: int) -> str:
    """str() refuses an integer of more than 4,300 digits, which a wide bus has."""
    return f"{Decimal(number):f}"
