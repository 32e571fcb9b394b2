"""Mathematical functions of traced values."""

from mskernel.model.expression import Expr, Value, apply, as_expr


def exp(x: Value) -> Expr:
    """The exponential. For a junction, `limexp` converges better."""
    return apply("exp", x)


def log(x: Value) -> Expr:
    """The natural logarithm."""
    return apply("log", x)


def log1p(x: Value) -> Expr:
    """``log(1 + x)``, accurate for small x."""
    return apply("log1p", x)


def sqrt(x: Value) -> Expr:
    """The square root. Its slope at exactly 0 is taken as 0."""
    return apply("sqrt", x)


def sin(x: Value) -> Expr:
    """The sine of an angle in radians."""
    return apply("sin", x)


def cos(x: Value) -> Expr:
    """The cosine of an angle in radians."""
    return apply("cos", x)


def tanh(x: Value) -> Expr:
    """The hyperbolic tangent."""
    return apply("tanh", x)


def atan(x: Value) -> Expr:
    """The arc tangent, in radians."""
    return apply("atan", x)


def floor(x: Value) -> Expr:
    """The largest whole number not above x."""
    return apply("floor", x)


def where(condition: Value, if_true: Value, if_false: Value) -> Expr:
    """Choose between two values. A NaN in the one not chosen does no harm."""
    return apply("select", condition, if_true, if_false)


def no_event(x: Value) -> Expr:
    """x, but the solver does not look for jumps and corners in it. Use it where you declare them yourself."""
    return apply("no_event", x)


def minimum(a: Value, b: Value) -> Expr:
    """The smaller of two values."""
    return where(as_expr(b) < a, b, a)


def maximum(a: Value, b: Value) -> Expr:
    """The larger of two values."""
    return where(as_expr(a) < b, b, a)


def clip(x: Value, low: Value, high: Value) -> Expr:
    """x, kept between low and high."""
    return minimum(maximum(x, low), high)
