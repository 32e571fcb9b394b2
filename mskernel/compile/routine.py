"""Writes LLVM IR for a routine that loops over the instances of a model, several at a time in SIMD lanes.

Values are computed for all lanes at once. What they add to the point is then applied one lane at a time,
because two instances may share a node.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from mskernel.compile import vector_math
from mskernel.compile.emit import literal
from mskernel.compile.interface import Batch, Point
from mskernel.compile.loops import Loops, ScalarsWithLoops
from mskernel.compile.struct import Struct
from mskernel.model.expression import Expr, Varies
from mskernel.model.tracing import LOW_TICKS

#: Operations that have no form for vectors.
SCALAR_ONLY = frozenset({"segment", "item", "random", "loop"})
PREFETCH_ROWS = 2
_PER_CHARGE = ("history", "charge", "charge_update")
_PER_INDICATOR = ("indicator", "indicator_resolution", "indicator_is_used")
_ARRAYS = ("x", "past", "crossed", "update", "residual", "magnitude", "jacobian", *_PER_CHARGE, *_PER_INDICATOR)
_READS: list[tuple[str, type[Struct], str, str]] = [
    *(("batch", Batch, name, "ptr") for name in ("data", "indices", "tables")),
    *(("batch", Batch, name, "i64") for name in ("count", "first_charge", "first_indicator")),
    *(("point", Point, name, "ptr") for name in _ARRAYS),
    *(("point", Point, name, "double") for name in ("alpha", "c_weight", "redraw")),
    ("point", Point, "tick", "i64"),
    ("point", Point, "at_dc", "i8"),
    ("point", Point, "residual_only", "i8"),
]


@dataclass(frozen=True)
class RowLayout:
    """Where an instance keeps things, in its row of `Batch.data` and of `Batch.indices`.

    The rows of `lanes` instances are interleaved, so that a column of them is one vector. So are their charges
    and indicators.
    """

    lanes: int
    data_width: int
    index_width: int
    terminals: Mapping[int, int]
    charges: Mapping[Expr, int]
    indicator_count: int
    #: For each parameter of a model card, the column with the card's place in `Batch.tables`, and its own in the card.
    in_cards: Mapping[Expr, tuple[int, int]]


class Routine(ScalarsWithLoops):
    """The IR of one routine. Expressions in `stored` are read from that data column, not computed."""

    def __init__(self, name: str, layout: RowLayout, stored: Mapping[Expr, int], loops: Loops) -> None:
        super().__init__(loops)
        self._name, self._layout, self._stored, self._lanes = name, layout, stored, layout.lanes
        if self._lanes > 1:
            self._real, self._bit = f"<{self._lanes} x double>", f"<{self._lanes} x i1>"
        self._effects: list[tuple[str, Callable[[str], None]]] = []
        self._block, self._most_results = "instances", 0
        self._lane_indices = "%my_indices"

    def compute(self, value: Expr) -> None:
        """Compute a value now, before later stores can change what it reads."""
        self._number(value)

    def skip_rest_if_residual_only(self) -> None:
        self._apply_effects()
        skip = self._emit("icmp ne i8 %residual_only, 0")
        self._lines += [f"br i1 {skip}, label %onward, label %rest", "rest:"]
        self._block = "rest"

    def store(self, column: int, value: Expr) -> None:
        self._put(self._column("%my_data", column), self._number(value))

    def store_per_charge(self, array: str, charge: Expr, value: Expr) -> None:
        self._put(self._column(f"%my_{array}", self._layout.charges[charge]), self._number(value))

    def store_indicator(self, number: int, outputs: Iterable[Expr]) -> None:
        before = self._once(f"mul i64 %k, {self._layout.indicator_count}")
        first = self._once(f"add i64 %first_indicator, {before}")
        for array, value in zip(_PER_INDICATOR, outputs, strict=True):
            mine = self._once(f"getelementptr double, ptr %{array}, i64 {first}")
            self._put(self._column(mine, number), self._number(value))

    def add(self, array: str, index_column: int, value: Expr) -> None:
        """Add to the element of one of the point's arrays that this column of indices names."""
        operation, value = (
            ("fsub", value.args[0]) if value.op == "neg" and value not in self._stored else ("fadd", value)
        )

        def effect(number: str) -> None:
            address = self._once(
                f"getelementptr double, ptr %{array}, i64 {self._index(self._lane_indices, index_column)}"
            )
            total = self._emit(f"{operation} double {self._emit(f'load double, ptr {address}')}, {number}")
            self._lines.append(f"store double {total}, ptr {address}")

        self._per_lane(self._number(value), effect)

    def lower(self, field: str, value: Expr) -> None:
        """Bring a field of the point down to the value, if it is above it."""

        def effect(number: str) -> None:
            old = self._emit(f"load double, ptr {self._field(field)}")
            least = self._emit(
                f"select i1 {self._emit(f'fcmp olt double {number}, {old}')}, double {number}, double {old}"
            )
            self._lines.append(f"store double {least}, ptr {self._field(field)}")

        self._per_lane(self._number(value), effect)

    def flag(self, field: str, condition: Expr) -> None:
        def effect(number: str) -> None:
            raised = self._emit(f"zext i1 {self._emit(f'fcmp une double {number}, 0.0')} to i8")
            either = self._emit(f"or i8 {raised}, {self._emit(f'load i8, ptr {self._field(field)}')}")
            self._lines.append(f"store i8 {either}, ptr {self._field(field)}")

        self._per_lane(self._number(condition), effect)

    def _per_lane(self, number: str, effect: Callable[[str], None]) -> None:
        if self._lanes == 1:
            effect(number)
        else:
            self._effects.append((number, effect))

    def text(self) -> str:
        self._apply_effects()
        layout = self._layout
        lines = [f"define void @{self._name}(ptr %batch, ptr %point) nounwind {{", "entry:"]
        for owner, cls, name, kind in _READS:
            lines.append(f"%{name}_at = getelementptr i8, ptr %{owner}, i64 {cls.offsets[name]}")
            lines.append(f"%{name} = load {kind}, ptr %{name}_at")
        lines += [
            f"%results = alloca [{self._most_results} x {self._real}], align 64" * bool(self._most_results),
            f"%high = and i64 %tick, {-LOW_TICKS}",
            f"%low = and i64 %tick, {LOW_TICKS - 1}",
            "%tick_high = sitofp i64 %high to double",
            "%tick_low = sitofp i64 %low to double",
            "%is_dc = icmp ne i8 %at_dc, 0",
            "br label %instances",
            "instances:",
            "%k = phi i64 [0, %entry], [%next, %onward]",
            f"%my_data = getelementptr [{layout.data_width} x double], ptr %data, i64 %k",
            f"%my_indices = getelementptr [{layout.index_width} x i64], ptr %indices, i64 %k",
            f"%charges_before = mul i64 %k, {len(layout.charges)}",
            "%my_first = add i64 %first_charge, %charges_before",
            *(f"%my_{array} = getelementptr double, ptr %{array}, i64 %my_first" for array in _PER_CHARGE),
        ]
        lines += [
            *self._lines,
            "br label %onward",
            "onward:",
            f"%next = add i64 %k, {self._lanes}",
            "%more = icmp slt i64 %next, %count",
            "br i1 %more, label %instances, label %done",
            "done:",
            "ret void",
            "}",
        ]
        return "\n".join(lines)

    def _apply_effects(self) -> None:
        effects, self._effects = self._effects, []
        if not effects:
            return
        slots = {number: slot for slot, number in enumerate(dict.fromkeys(number for number, _ in effects))}
        self._most_results = max(self._most_results, len(slots))
        for number, slot in slots.items():
            self._put(self._column("%results", slot), number)
        in_use = self._once(f"call i64 @llvm.smin.i64(i64 {self._once('sub i64 %count, %k')}, i64 {self._lanes})")
        loop = f"lanes_of_{self._block}"
        self._lines += [f"br label %{loop}", f"{loop}:"]
        lane = self._emit(f"phi i64 [0, %{self._block}], [%{loop}_next, %{loop}]")
        self._lane_indices = self._emit(f"getelementptr i64, ptr %my_indices, i64 {lane}")
        results = self._emit(f"getelementptr double, ptr %results, i64 {lane}")
        for number, effect in effects:
            effect(self._once(f"load double, ptr {self._column(results, slots[number])}"))
        self._lines.append(f"%{loop}_next = add i64 {lane}, 1")
        more = self._emit(f"icmp slt i64 %{loop}_next, {in_use}")
        self._lines += [f"br i1 {more}, label %{loop}, label %{loop}_end", f"{loop}_end:"]

    def _is_at_hand(self, expr: Expr) -> bool:
        return expr in self._values or expr in self._stored

    def _is_truth(self, expr: Expr) -> bool:
        return super()._is_truth(expr) and expr not in self._stored

    def _compute(self, expr: Expr) -> str:
        if expr.op == "pow" and self._lanes > 1 and expr.varies < Varies.WITH_SOLUTION and expr not in self._stored:
            # The C library's is exact where it can be, as 2 ** bits must be before a floor.
            base, exponent = (f"{self._real} {self._double(arg)}" for arg in expr.args)
            return self._emit(f"call {self._real} @llvm.pow.v{self._lanes}f64({base}, {exponent})")
        if expr not in self._stored:
            return super()._compute(expr)
        if self._lanes > 1:  # the columns in use are too scattered for the CPU to see a stream
            ahead = self._column("%my_data", self._stored[expr] + PREFETCH_ROWS * self._layout.data_width)
            self._lines.append(f"call void @llvm.prefetch.p0(ptr {ahead}, i32 0, i32 3, i32 1)")
        return self._get(self._column("%my_data", self._stored[expr]))

    def _function(self, op: str) -> str:
        if self._lanes == 1:
            return super()._function(op)
        return f"vector_{op}" if op in vector_math.FUNCTIONS else f"llvm.{op.replace('abs', 'fabs')}.v{self._lanes}f64"

    def _special(self, expr: Expr, args: list[str]) -> str:
        match expr.op:
            case "constant" if self._lanes > 1:
                return f"splat (double {literal(expr.payload)})"
            case "alpha" | "c_weight" | "redraw" | "tick_high" | "tick_low":
                return self._in_every_lane(f"%{expr.op}", "double")
            case "at_dc":
                return self._in_every_lane("%is_dc", "i1")
            case "parameter":
                return self._from_card(*self._layout.in_cards[expr])
            case "probe":
                plus, minus = (self._gather("%x", terminal) for terminal in expr.payload)
                return self._emit(f"fsub {self._real} {plus}, {minus}") if expr.payload[1] else plus
            case "update" | "past" | "crossed":
                return self._gather(f"%{expr.op}", expr.payload)
            case "ddt":
                scaled = self._emit(f"fmul {self._real} {self._in_every_lane('%alpha', 'double')}, {args[0]}")
                history = self._get(self._column("%my_history", self._layout.charges[expr]))
                return self._emit(f"fadd {self._real} {scaled}, {history}")
            case "nudge":
                return self._get(self._column("%my_charge_update", expr.payload))
            case "limit":
                return args[1]
            case "segment":
                return self._emit(f"call ptr @segment(ptr {self._table(args[0])}, double {args[1]})")
            case "segment_number":
                here, first = (self._emit(f"ptrtoint ptr {each} to i64") for each in (args[0], self._table(args[1])))
                distance = self._emit(f"sub i64 {here}, {first}")
                return self._emit(f"sitofp i64 {self._emit(f'lshr i64 {distance}, 4')} to double")  # 16 bytes a point
            case "item":
                return self._get(self._column(args[0], expr.payload))
        return super()._special(expr, args)

    def _table(self, offset: str) -> str:
        return self._once(f"getelementptr double, ptr %tables, i64 {self._once(f'fptosi double {offset} to i64')}")

    def _from_card(self, column: int, position: int) -> str:
        offsets = self._once(f"load {self._real}, ptr {self._column('%my_data', column)}, align 8")
        result = "poison"
        for lane in range(self._lanes):
            offset = self._once(f"extractelement {self._real} {offsets}, i64 {lane}") if self._lanes > 1 else offsets
            address = self._emit(f"getelementptr double, ptr {self._table(offset)}, i64 {position}")
            result = self._with_lane(result, self._emit(f"load double, ptr {address}"), lane)
        return result

    def _with_lane(self, vector: str, value: str, lane: int) -> str:
        if self._lanes == 1:
            return value
        return self._once(f"insertelement {self._real} {vector}, double {value}, i64 {lane}")

    def _in_every_lane(self, register: str, kind: str) -> str:
        if self._lanes == 1:
            return register
        vector = f"<{self._lanes} x {kind}>"
        first = self._once(f"insertelement {vector} poison, {kind} {register}, i64 0")
        return self._once(f"shufflevector {vector} {first}, {vector} poison, <{self._lanes} x i32> zeroinitializer")

    def _gather(self, array: str, terminal: int) -> str:
        if not terminal:
            return "zeroinitializer"
        result = "poison"
        for lane in range(self._lanes):
            index = self._index("%my_indices", self._layout.terminals[terminal], lane)
            value = self._once(f"load double, ptr {self._once(f'getelementptr double, ptr {array}, i64 {index}')}")
            result = self._with_lane(result, value, lane)
        return result

    def _index(self, row: str, column: int, lane: int = 0) -> str:
        return self._once(
            f"load i64, ptr {self._once(f'getelementptr i64, ptr {row}, i64 {column * self._lanes + lane}')}"
        )

    def _field(self, name: str) -> str:
        return self._once(f"getelementptr i8, ptr %point, i64 {Point.offsets[name]}")

    def _column(self, row: str, column: int) -> str:
        return self._once(f"getelementptr double, ptr {row}, i64 {column * self._lanes}")

    def _get(self, address: str) -> str:
        return self._emit(f"load {self._real}, ptr {address}, align 8")

    def _put(self, address: str, value: str) -> None:
        self._lines.append(f"store {self._real} {value}, ptr {address}, align 8")


class _Rehearsal(Routine):
    def __init__(self, layout: RowLayout) -> None:
        super().__init__("", layout, {}, Loops([], {}))
        self.roots: list[Expr] = []

    def _number(self, root: Expr) -> str:
        self.roots.append(root)
        return "poison"


def routine_text(name: str, layout: RowLayout, stored: Mapping[Expr, int], write: Callable[[Routine], None]) -> str:
    """The IR for what `write` asks of a routine. It asks twice, because a loop must know all that is wanted of it."""
    rehearsal = _Rehearsal(layout)
    if layout.lanes == 1:  # no other has loops
        write(rehearsal)
    write(routine := Routine(name, layout, stored, Loops(rehearsal.roots, stored)))
    return routine.text()
