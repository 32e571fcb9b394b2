"""exp, log, log1p and pow on SIMD vectors, which the C library does not offer everywhere. Good to 2 ulp or so."""

import math
import re

from mskernel.compile.emit import literal

FUNCTIONS = ("exp", "log", "log1p", "pow")

# In these templates D, I and B are vectors of doubles, integers and bits, and {x} is the constant x in every lane.
# Adding 1.5 * 2^52 to a double leaves its rounded value in the low bits.

_EXP = """
define internal D @vector_exp(D %x) nounwind {
  %under = fcmp olt D %x, {-746.0}
  %raised = select B %under, D {-746.0}, D %x
  %over = fcmp ogt D %raised, {710.0}
  %y = select B %over, D {710.0}, D %raised
  %shifted = call D @llvm.fmuladd.V(D %y, D {1.4426950408889634}, D {6755399441055744.0})
  %k = fsub D %shifted, {6755399441055744.0}
  %rough = call D @llvm.fmuladd.V(D %k, D {-0.6931471803691238}, D %y)
  %z = call D @llvm.fmuladd.V(D %k, D {-1.9082149292705877e-10}, D %rough)
  POLYNOMIAL
  %bits = bitcast D %shifted to I
  %biased = sub I %bits, {0x4337FFFFFFFFF802}
  %half = lshr I %biased, {1}
  %rest = sub I %biased, %half
  %first = shl I %half, {52}
  %second = shl I %rest, {52}
  %a = bitcast I %first to D
  %b = bitcast I %second to D
  %scaled = fmul D %p0, %a
  %result = fmul D %scaled, %b
  ret D %result
}
"""

# x = 2^k m with m near 1, and log m = 2 atanh(s) with s = (m - 1) / (m + 1).
_LOG = """
define internal D @vector_log(D %x) nounwind {
  %tiny = fcmp olt D %x, {2.2250738585072014e-308}
  %scale = select B %tiny, D {18014398509481984.0}, D {1.0}
  %bias = select B %tiny, D {4503599627371573.0}, D {4503599627371519.0}
  %normal = fmul D %x, %scale
  %bits = bitcast D %normal to I
  %centred = add I %bits, {0x00095F619980C433}
  %exponent = lshr I %centred, {52}
  %tagged = or I %exponent, {0x4330000000000000}
  %big = bitcast I %tagged to D
  %k = fsub D %big, %bias
  %fraction = and I %centred, {0x000FFFFFFFFFFFFF}
  %near = add I %fraction, {0x3FE6A09E667F3BCD}
  %m = bitcast I %near to D
  %below = fsub D %m, {1.0}
  %above = fadd D %m, {1.0}
  %s = fdiv D %below, %above
  %z = fmul D %s, %s
  POLYNOMIAL
  %small = fmul D %s, %p0
  %value = call D @llvm.fmuladd.V(D %k, D {0.6931471805599453}, D %small)
  %finite = fcmp olt D %x, {inf}
  %large = select B %finite, D %value, D %x
  %zero = fcmp oeq D %x, {0.0}
  %undefined = select B %zero, D {-inf}, D {nan}
  %positive = fcmp ogt D %x, {0.0}
  %result = select B %positive, D %large, D %undefined
  ret D %result
}
"""

_OTHERS = """
define internal D @vector_log1p(D %x) nounwind {
  %u = fadd D %x, {1.0}
  %rough = call D @vector_log(D %u)
  %kept = fsub D %u, {1.0}
  %lost = fsub D %x, %kept
  %correction = fdiv D %lost, %u
  %usable = fcmp ord D %correction, {0.0}
  %corrected = fadd D %rough, %correction
  %result = select B %usable, D %corrected, D %rough
  ret D %result
}

define internal D @vector_pow(D %x, D %y) nounwind {
  %size = call D @llvm.fabs.V(D %x)
  %log = call D @vector_log(D %size)
  %product = fmul D %log, %y
  %power = call D @vector_exp(D %product)
  %half = fmul D %y, {0.5}
  %pairs = call D @llvm.floor.V(D %half)
  %parity = fsub D %half, %pairs
  %even = fcmp oeq D %parity, {0.0}
  %odd = fcmp oeq D %parity, {0.5}
  %if_not_even = select B %odd, D {-1.0}, D {nan}
  %if_negative = select B %even, D {1.0}, D %if_not_even
  %negative = fcmp olt D %x, {0.0}
  %sign = select B %negative, D %if_negative, D {1.0}
  %signed = fmul D %power, %sign
  %trivial = fcmp oeq D %y, {0.0}
  %result = select B %trivial, D {1.0}, D %signed
  ret D %result
}
"""


def vector_math(lanes: int) -> str:
    """The IR of the four functions, for vectors of this many doubles."""
    exp = _EXP.replace("POLYNOMIAL", _polynomial([1 / math.factorial(k) for k in range(14)]))
    log = _LOG.replace("POLYNOMIAL", _polynomial([2 / (2 * k + 1) for k in range(12)]))
    types = {"D": f"<{lanes} x double>", "I": f"<{lanes} x i64>", "B": f"<{lanes} x i1>", "V": f"v{lanes}f64"}
    text = re.sub(r"\b[DIBV]\b", lambda match: types[match[0]], exp + log + _OTHERS)
    return re.sub(r"\{(\S+)\}", lambda match: _splat(match[1]), text)


def _splat(number: str) -> str:
    if number.isdigit() or number.startswith("0x"):
        return f"splat (i64 {int(number, 0)})"
    return f"splat (double {literal(float(number))})"


def _polynomial(coefficients: list[float]) -> str:
    """%p0 as a polynomial in %z. The even and odd terms are two chains, which run side by side."""
    lines = ["%zz = fmul D %z, %z"]
    for k in reversed(range(len(coefficients) - 2)):
        higher = f"%q{k + 2}" if k + 4 < len(coefficients) else f"{{{coefficients[k + 2]!r}}}"
        lines.append(f"%q{k} = call D @llvm.fmuladd.V(D {higher}, D %zz, D {{{coefficients[k]!r}}})")
    return "\n".join([*lines, "%p0 = call D @llvm.fmuladd.V(D %q1, D %z, D %q0)"])
