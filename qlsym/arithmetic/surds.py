"""Square roots out of denominators."""

import sympy as sp

MOST_OPERATIONS = 200


def rationalised(value: sp.Expr) -> sp.Expr:
    """A formula in one square root as a + b times that root, if that is shorter.

    >>> rationalised((7 + 3 * sp.sqrt(5)) / (2 + sp.sqrt(5)))
    1 + sqrt(5)
    """
    powers = [x for x in value.atoms(sp.Pow) if x.exp.is_Rational and x.exp.q == 2 and not x.base.is_Symbol]
    if len({x.base for x in powers}) != 1 or value.has(sp.Function) or sp.count_ops(value) > MOST_OPERATIONS:
        return value
    if any(not x.exp.is_Rational or x.exp.q > 2 for x in value.atoms(sp.Pow)):
        return value
    r, square = sp.Dummy("r"), powers[0].base
    above, below = sp.fraction(sp.together(value.xreplace({x: r**x.exp.p for x in powers})))
    above, below = (sp.rem(part * below.subs(r, -r), r**2 - square, r) for part in (above, below))
    plain = sp.factor(above.subs(r, 0) / below) + sp.factor(above.diff(r) / below) * sp.sqrt(square)
    return min(value, plain, sp.factor(plain), key=sp.count_ops)
