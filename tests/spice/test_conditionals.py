""".if, .elseif, .else and .endif, and values that are written without quotes."""

import pytest
from foundry import needs_ngspice
from hypothesis import given
from hypothesis import strategies as st
from spice.helpers import agrees, op, run, write

from mskernel import InputError

CELL = """.subckt cell p kind=0 big=0
.if (kind == 0)
  r1 p 0 1k
.elseif (kind = 1)
  .if (big)
    r1 p 0 2k
  .else
    r1 p 0 3k
    r2 p 0 6k
    r3 p 0 2k
  .endif
.elseif(kind > 1 && kind < 4)
  .model sheet r rsh=500
  r1 p 0 sheet w=1u l={kind*1u}
.else
  r1 p 0 9k
.endif
.ends"""


@needs_ngspice
def test_each_instance_takes_its_own_branch_as_in_ngspice():
    arguments = ["", "kind=1 big=1", "kind=1", "kind=3", "kind=7"]
    cards = "".join(
        f"i{k} 0 n{k} 1m | x{k} n{k} cell {given} | .meas dc v{k} find v(n{k}) at=1 | "
        for k, given in enumerate(arguments)
    )
    measures = agrees(f"{CELL} | {cards} vs s 0 0 | .dc vs 0 2 1")
    assert list(measures.values()) == pytest.approx([1, 2, 1, 1.5, 9])


def test_a_branch_has_its_own_models_parameters_and_functions():
    cell = """.subckt cell p k=0 | .param volts=1
    .if (k) | .param volts=2 ohms=k | .func f(x) {10*x} | .model m r r=1 | .else | .param ohms=5 | .func f(x) {x}
    .model m r r=3 | .endif | .if (ohms > 4) | .param volts=7 | .endif
    v1 a 0 {f(volts)} | r1 a p m | r2 p 0 {ohms} | .ends"""
    plot = run(f"{cell} | x1 a cell | x2 b cell k=1 | x3 c cell k=1 volts=3 ohms=9 | .op")["op"]
    assert [plot[f"v({node})"][0] for node in "abc"] == pytest.approx([7 * 5 / 8, 20 / 2, 30 * 9 / 10])


def test_at_the_top_level_a_branch_may_hold_anything_and_the_others_are_not_checked():
    write(".subckt cell p\nv1 p 0 {temper}\n.ends\n", "there.lib")
    cards = """.if (hot) | .include there.lib | .temp 80 | .else | .include missing.lib | .step x | q1 | .temp 0
    .endif | x1 out cell | .param hot=1"""
    assert op(cards) == 80
    with pytest.raises(InputError, match="cannot read missing.lib"):
        op(cards.replace("hot=1", "hot=0"))


def test_an_if_can_end_a_recursion():
    ladder = ".subckt ladder a n=1 | .if (n > 1) | r1 a b 1 | x1 b ladder n={n-1} | .else | r1 a 0 1 | .endif | .ends"
    assert op(f"{ladder} | i1 0 out 1 | x1 out ladder n=12") == pytest.approx(12)
    with pytest.raises(InputError, match="limit of 50 levels"):
        op(f"{ladder} | i1 0 out 1 | x1 out ladder n=1e9")


BLOCKS = st.recursive(
    st.integers(1, 99),
    lambda inner: st.lists(st.tuples(st.booleans(), st.lists(inner, max_size=2)), min_size=1, max_size=3),
    max_leaves=8,
)


@given(st.lists(BLOCKS, max_size=3), st.booleans())
def test_any_nesting_takes_what_python_would(body, in_subcircuit):
    cards = []

    def total(entries):
        """Writes each number as a current source, and gives the sum of those in the branches that hold."""
        amperes = 0
        for entry in entries:
            if isinstance(entry, int):
                cards.append(f"i{len(cards)} 0 out {entry}")
                amperes += entry
                continue
            sums = []
            for k, (holds, inside) in enumerate(entry):
                cards.append(f"{'.elseif' if k else '.if'} (one == {int(holds)})")
                sums += [total(inside)] * holds
            cards.append(".endif")
            amperes += sums[0] if sums else 0
        return amperes

    expected, text = total(body), " | ".join(["r1 out 0 1", *cards])
    deck = f".subckt s out one=0 | {text} | .ends | x1 out s one=1" if in_subcircuit else f"{text} | .param one=1"
    assert op(deck) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (".if (1)", ":3:1: this .if never ends"),
        (".subckt s a | .if (1) | .ends | x1 out s", ":4:1: this .if never ends"),
        (".endif", "no .if for this .endif"),
        (".if (1) | .subckt s a | .else | .ends | .endif", "no .if for this .else"),
        (".if (1) | .else | .elseif (1) | .endif", "comes after the .else at deck.cir:4:1"),
        (".if (0) | .else if (1) | .endif", ".else does not take if"),
        (".if (1) 2 | .endif", ".if does not take 2"),
        (".if | .endif", ".if needs a number"),
        (".if (v(out) > 1) | .endif", "must be constant"),
        (".if (temper > 1) | .endif", "cannot depend on temper or on a random value"),
        (".if (aunif(0, 1) > 0) | .endif", "cannot depend on temper or on a random value"),
        (".subckt s a | .if (1) | .temp 5 | .endif | .ends | x1 out s", ".temp cannot differ between instances"),
        (".if (1) | v1 out 0 2 | .endif", "already an element v1"),
        (" | ".join([".if (1)"] * 51), "nested beyond the limit of 50"),
    ],
)
def test_a_wrong_block_is_refused(cards, message):
    with pytest.raises(InputError, match=message):
        op(f"v1 out 0 1 | {cards}")


@pytest.mark.parametrize(
    ("value", "ohms"),
    [("a*b", 6), ("(a+b)*2", 10), ("(a)/(b+1)", 0.5), ("2 * a + b", 7), ("a > b ? 1 : 4", 4), ("max(a,b)**2", 9)],
)
def test_a_value_after_an_equals_sign_needs_no_quotes(value, ohms):
    deck = ".param a=2 b=3 | i1 0 out 1"
    assert op(f"{deck} | r1 out 0 1 scale={value} tc1=0") == pytest.approx(ohms)
    assert op(f"{deck} | r1 out 0 m | .model m r (r = {value} tc1=0)") == pytest.approx(ohms)
    assert op(f"{deck} | x1 out s r={value} q=1 | .subckt s p r=0 q=0 | r1 p 0 r=r*q | .ends") == pytest.approx(ohms)


@pytest.mark.parametrize("value", ["{1+}", "2*", "3.a.", "'1 2'"])
def test_a_fault_in_a_parameter_is_found_where_it_is_used(value):
    assert op(f".param bad={value} good=2 | v1 out 0 {{good}}") == 2
    with pytest.raises(InputError, match="deck.cir:2:"):
        op(f".param bad={value} good=2 | v1 out 0 {{bad}}")
