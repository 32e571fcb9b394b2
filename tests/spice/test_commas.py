"""A comma separates fields in SPICE, so a decimal comma could pass for two numbers."""

import pytest
from spice.helpers import op, run

from mskernel import InputError


@pytest.mark.parametrize(
    "card",
    [
        "r1 a 0 4,7k",
        "r1 a 0 r=4,7k",
        "r1 a 0 {4,7k}",
        "r1 a 0 1k tc=0,004",
        "r1 a 0 1k m=1,5",
        "c1 a 0 1,5e-6",
        "c1 a 0 1u ic=-2,5",
        "v2 b 0 3,3",
        "v2 b 0 dc 3,0",
        "v2 b 0 ac 0,5",
        "v2 b 0 sin(0 1,5 1k)",
        "v2 b 0 sin(0, 1,5, 1k)",
        "v2 b 0 pulse(0 3,3 0 1n 1n 1u)",
        "v2 b 0 pwl(0 0 1,5 2,5)",
        "v2 b 0 pwl(0 0,5 1 1,5)",
        "v2 b 0 pwl(0,5 1 2,5 3)",
        "v2 b 0 pwl(0 1,5)",
        "v2 b 0 pwl(0, 0, 1,5, 2,5)",
        "e1 b 0 a 0 2,5",
        "e1 b 0 poly(1) a 0 0 2,5",
        "e1 b 0 table {v(a)} = (0 0) (1,5 2,5)",
        "e1 b 0 table {v(a)} = (0, 0) (1,5, 2,5)",
        "b1 b 0 v=0,5*v(a)",
        "b1 b 0 v=max(v(a), 0,7)",
        "b1 b 0 v=limit(v(a), 0, 3,3)",
        "b1 b 0 v=sqrt(2,5)",
        "b1 b 0 v=table(v(a), 0, 0, 1,5, 2)",
        "b1 b 0 v=table(v(a), 0, 0, 1,5, 2,5)",
        "d1 a 0 d 1,5 | .model d d",
        "d1 a 0 d | .model d d(n=1,5 rs=1)",
        "d1 a 0 d | .model d d(is=1,5e-14,n=2)",
        "x1 a s k=1,5 | .subckt s a k=1 | .ends",
        "x1 a s | .subckt s a k=1,5 | .ends",
        ".param k=1,5",
        ".param k=1,5 j=2",
        ".param k=1,5 j",
        ".temp 27,5",
        ".options temp=27,5",
        ".tran 0,1m 10m",
        ".tran 1,5m",
        ".tran 1m 2m | .ic v(a)=0,5",
        ".dc v1 0 5 0,1",
        ".noise v(a) v1 dec 10 1 1,5k",
    ],
)
def test_a_decimal_comma_is_named(card):
    with pytest.raises(InputError, match=r"^deck.cir:\d+:\d+: .*decimal comma"):
        run(f"v1 a 0 1 | .op | {card}")


@pytest.mark.parametrize(
    "cards",
    [
        "v1,out,0,2",
        "v1 out 0 2 ac 1,0",
        "v1 out 0 sin(2,1,1k)",
        "v1 out 0 sin(2, 1, 1k)",
        "v1 out 0 pwl(0,2 1m,5 2,3)",
        "v1 out 0 pwl(0 2,1 5,2 3)",
        "v1 out 0 pwl(0,2, 1,5, 2,3)",
        "v1 out 0 pwl (0,2) (1, 5)",
        "i1 0 out 2 | r1 out 0 1 tc=0,0 | r2 1,2 1 tc=0,0.001 | r3 1,0 1",
        "v1 1 0 1 | e1 out 0 1,0 2",
        "v1 1 0 1 | e1 out 0 poly(2) (1,0) (1,0) 0,1,1",
        "v1 1 0 1 | e1 out 0 table {v(1,0)} = (0,0) (2,4)",
        "v1 1 0 1 | b1 out 0 v=max(1,0)+if(v(1,0), 1,0)+table(v(1), 0,0, 2,0)+min(1,0,2)",
    ],
)
def test_commas_that_plainly_separate_are_taken(cards):
    assert op(cards) == pytest.approx(2)
