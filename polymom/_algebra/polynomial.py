"""Polynomials, and what their operators make: constraints by comparing, quotients by dividing.

The three classes refer to each other, so they share this module.
"""

import functools
import math
import numbers
import operator
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from polymom._algebra import words
from polymom._algebra.comparisons import CHAINED, Unequal, warn_within_ordering
from polymom._algebra.complex_polynomial import ComplexPolynomial
from polymom._algebra.composition import composed
from polymom._algebra.elementwise import apply_ufunc, elementwise
from polymom._algebra.exact import Ratios
from polymom._algebra.foreign import from_foreign, terms_of_sympy
from polymom._algebra.names import declare, in_order
from polymom._algebra.points import columns_for
from polymom._algebra.terms import Terms, canonical, check_degree, from_table
from polymom._base.arrays import Array, read_only
from polymom._base.errors import InputError

Variables: TypeAlias = "Iterable[Polynomial | str] | Polynomial | str"

_POSTPONED_SUM = 16  # terms; adding to a shorter one at once costs no more than postponing it
_NO_VARIABLE = np.zeros((1, 0), dtype=np.int32)


class Polynomial(Terms):
    """An immutable sparse polynomial with real coefficients.

    Most are built from `variables` by arithmetic. Comparisons make a `Constraint`. A float means
    the double that it is, an int or a Fraction means its exact value, and arithmetic is exact.
    `coefficients`, printing and evaluation use the nearest doubles.

    Parameters
    ----------
    variables
        The variables, or their names.
    exponents
        One row per term, one column per variable.
    coefficients
        One per term.

    Examples
    --------
    >>> x, y = pm.variables("x y")
    >>> p = (x - 2*y)**2
    >>> p
    x**2 - 4*x*y + 4*y**2
    >>> p([[1, 0], [1, 2]])
    array([1., 9.])
    >>> p.derivative(y).substitute({x: 1})
    8*y - 4
    """

    __slots__ = ("_summands",)  # of a sum that is not yet carried out, or None
    __array_ufunc__ = apply_ufunc

    _summands: "tuple[Polynomial, Polynomial] | None"

    def __new__(
        cls, variables: Variables, exponents: ArrayLike, coefficients: ArrayLike
    ) -> "Polynomial":
        return _make(*from_table(names_of(variables), exponents, coefficients))

    @classmethod
    def constant(cls, value: float) -> "Polynomial":
        """The polynomial of degree 0 with this value."""
        if not isinstance(value, numbers.Rational) or (
            isinstance(value, int) and abs(value) < 2**53
        ):
            value = float(value)
            if value and math.isfinite(value):
                return _wrap((), _NO_VARIABLE, np.array([value]))
        return _make((), _NO_VARIABLE, Ratios.of([value]))

    @classmethod
    def sum(cls, polynomials: Iterable["Polynomial | float"]) -> "Polynomial":
        """Add many polynomials in one pass."""
        parts = [as_polynomial(p) for p in polynomials] or [cls.constant(0)]
        names = tuple(sorted({name: None for p in parts for name in p._names}))
        place = {name: i for i, name in enumerate(names, 1)}
        stacked = words.stack([p._renumbered(place) for p in parts])
        if any(p._exact for p in parts):
            return _make(names, stacked, Ratios.joined([p._ratios() for p in parts]))
        return _make(names, stacked, np.concatenate([p._coefficients for p in parts]))

    @classmethod
    def from_sympy(cls, expression: Any) -> "Polynomial":
        """Convert a SymPy expression or ``Poly``. Text is refused: see `parse_polynomial`."""
        return cls(*terms_of_sympy(expression))

    @property
    def variables(self) -> tuple["Polynomial", ...]:
        """The variables that occur, in the order of their declaration."""
        return tuple(map(variable, in_order(self._names)))

    def exponents(self, variables: "Variables | None" = None) -> Array:
        """One row per coefficient, one column per variable (by default `variables`)."""
        names = in_order(self._names) if variables is None else names_of(variables)
        return words.to_exponents(self._words_over(names), len(names))

    def __call__(self, points: Any, variables: "Variables | None" = None) -> Any:
        """Evaluate at a point, or at each row of an array, with columns as in ``variables``.

        A point may also be a mapping from variables to numbers. The points of a result know their
        own columns.
        """
        if isinstance(points, Mapping):
            points, variables = list(points.values()), list(points)
        if hasattr(points, "best_point"):
            raise InputError("for the value at a result's best point, write result[p]")
        if variables is None:
            variables = columns_for(points, self._names)
        names = in_order(self._names) if variables is None else names_of(variables)
        return self._at(points, names)

    def derivative(self, by: "Polynomial | str") -> "Polynomial":
        """The partial derivative by one variable."""
        (name,) = names_of([by])
        if name not in self._names:
            return Polynomial.constant(0)
        term, number, factor, lowered = words.differentiate(self._words)
        kept = number == self._names.index(name) + 1
        ratios = self._ratios().take(term[kept]).times(factor[kept].astype(object))
        return _make(self._names, lowered[kept], ratios)

    def substitute(self, values: Mapping[Any, "Polynomial | float"]) -> "Polynomial":
        """Replace variables (or names) by numbers or polynomials, all at once."""
        new = dict(zip(names_of(values), map(as_polynomial, values.values())))
        if new.keys().isdisjoint(self._names):
            return self
        images = {name: new[name] if name in new else variable(name) for name in self._names}
        return _make(*composed(self, images))

    def __add__(self, other: Any) -> Any:
        return self._binary(other, operator.add, self._plus)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self._binary(other, operator.sub, lambda q: self + -q)

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Any:
        return self._binary(other, operator.mul, self._times)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return self._binary(other, operator.truediv, self._over)

    def __rtruediv__(self, other: Any) -> Any:
        return self._binary(other, lambda p, q: q / p, lambda q: q._over(self))

    def __neg__(self) -> "Polynomial":
        exact = self._exact and self._exact.times(-1)
        return _wrap(self._names, self._words, -self._coefficients, exact)

    def __pos__(self) -> "Polynomial":
        return self

    def __pow__(self, power: int) -> "Polynomial":
        if not isinstance(power, numbers.Real) or not power >= 0 or power % 1:
            raise InputError(f"a polynomial's power must be a whole number >= 0, not {power!r}")
        check_degree(self.degree * power)
        if power < 2:
            return self if power else Polynomial.constant(1)
        half = self ** (int(power) // 2)
        return half._times(half._times(self) if power % 2 else half)

    def __ge__(self, other: Any) -> Any:
        if isinstance(other, float) and math.isinf(other):
            return Constraint(Polynomial.constant(-math.copysign(1, other)))
        return self._binary(other, operator.ge, lambda q: Constraint(self - q))

    def __le__(self, other: Any) -> Any:
        if isinstance(other, float) and math.isinf(other):
            return Constraint(Polynomial.constant(math.copysign(1, other)))
        return self._binary(other, operator.le, lambda q: Constraint(q - self))

    def __eq__(self, other: Any) -> Any:
        return self._binary(other, operator.eq, self._equation)

    def __ne__(self, other: Any) -> Any:
        return self._binary(other, operator.ne, lambda q: Unequal(not self._has_doubles_of(q)))

    def __hash__(self) -> int:
        if not self._names:
            return hash(self.constant_term)
        return hash((self._names, self._words.tobytes(), self._coefficients.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _wrap, (self._names, self._words, self._coefficients, self._exact)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The first look at a postponed sum carries it out."""
            if name not in Terms.__slots__:
                raise AttributeError(f"'Polynomial' object has no attribute {name!r}")
            first, later = self, []
            while (summands := first._summands) is not None:
                first = summands[0]
                later.append(summands[1])
            total = Polynomial.sum([first, *reversed(later)])
            _fill(self, total._names, total._words, total._coefficients, total._exact)
            return getattr(total, name)

    def _plus(self, other: "Polynomial") -> "Polynomial":
        """A long sum is postponed, so that adding its terms one by one takes linear time."""
        if other.is_zero:
            return self
        if self._summands is None and len(self._coefficients) < _POSTPONED_SUM:
            return Polynomial.sum((self, other))
        total = object.__new__(Polynomial)
        object.__setattr__(total, "_summands", (self, other))
        return total

    def _equation(self, other: "Polynomial") -> "Constraint":
        equation = Constraint(self - other, is_equality=True)
        object.__setattr__(equation, "_sides_agree", self._has_doubles_of(other))
        return equation

    def _without_constant(self) -> "Polynomial":
        if not self.constant_term:
            return self
        rest = self._exact.take(slice(1, None)) if self._exact else self._coefficients[1:]
        return _make(self._names, self._words[1:], rest)

    def _binary(
        self, other: Any, each: Callable[[Any, Any], Any], scalar: Callable[["Polynomial"], Any]
    ) -> Any:
        if isinstance(other, Polynomial | numbers.Real):
            return scalar(as_polynomial(other))
        if isinstance(other, np.ndarray):
            return elementwise(lambda entry: each(self, entry), other)
        if isinstance(other, numbers.Complex):
            return each(ComplexPolynomial(self, self.imag), other)
        converted = from_foreign(other, Polynomial)
        return NotImplemented if converted is None else self._binary(converted, each, scalar)

    def _times(self, other: "Polynomial") -> "Polynomial":
        check_degree(self.degree + other.degree)
        for p, q in ((self, other), (other, self)):
            if not q.degree and not q.is_zero and p._is_monomial():
                return _wrap(p._names, p._words, q._coefficients, q._exact)
        names = tuple(sorted(dict.fromkeys(self._names + other._names)))
        joined = words.products(self._words_over(names), other._words_over(names))
        for p, q in ((self, other), (other, self)):
            if q._is_monomial():
                return _make(names, joined, p._exact or p._coefficients)
        return _make(names, joined, self._ratios().products(other._ratios()))

    def _is_monomial(self) -> bool:
        return len(self._coefficients) == 1 and self._coefficients[0] == 1 and not self._exact

    def _over(self, other: "Polynomial") -> Any:
        if other.is_zero:
            raise ZeroDivisionError("division of a polynomial by zero")
        if other.degree == 0:
            reciprocal = 1 / other._exact_coefficients()[0]
            ratios = self._ratios().times(reciprocal.numerator, reciprocal.denominator)
            return _make(self._names, self._words, ratios)
        return RationalFunction(self, other)


def _wrap(
    names: tuple[str, ...], monomials: Array, coefficients: Array, exact: Ratios | None = None
) -> Polynomial:
    return _fill(object.__new__(Polynomial), names, monomials, coefficients, exact)


def _fill(
    p: Polynomial, names: tuple[str, ...], monomials: Array, doubles: Array, exact: Ratios | None
) -> Polynomial:
    object.__setattr__(p, "_names", names)
    object.__setattr__(p, "_words", read_only(monomials))
    object.__setattr__(p, "_coefficients", read_only(doubles))
    object.__setattr__(p, "_exact", exact)
    object.__setattr__(p, "_summands", None)
    return p


def _make(names: tuple[str, ...], monomials: Array, coefficients: Array | Ratios) -> Polynomial:
    return _wrap(*canonical(names, monomials, coefficients))


def variable(name: str) -> Polynomial:
    return _wrap((name,), np.ones((1, 1), dtype=np.int32), np.ones(1))


def monomial(factors: Iterable[str]) -> Polynomial:
    """The product of the variables with these names, which may repeat."""
    ordered = sorted(factors)
    names = tuple(dict.fromkeys(ordered))
    word = [names.index(name) + 1 for name in ordered]
    return _wrap(names, np.array([word], dtype=np.int32), np.ones(1))


def as_polynomial(value: Any) -> Polynomial:
    if isinstance(value, Polynomial):
        return value
    if isinstance(value, numbers.Real):
        return Polynomial.constant(cast(float, value))
    if isinstance(value, ComplexPolynomial):
        return as_polynomial(value.as_real())
    if (converted := from_foreign(value, Polynomial)) is not None:
        return as_polynomial(converted)
    raise InputError(f"expected a polynomial or a real number, not {type(value).__name__}")


def names_of(variables: Variables) -> tuple[str, ...]:
    """The names of distinct variables that are given as polynomials or as text."""
    if isinstance(variables, str) or getattr(variables, "is_Symbol", False):
        variables = str(variables).replace(",", " ").split()
    if not isinstance(variables, Polynomial | ComplexPolynomial | Iterable):
        raise InputError(
            f"expected variables, not {variables!r}; a point is one list, as in p([1, 2])"
        )
    names: list[str] = []
    for entry in variables if isinstance(variables, Iterable) else [variables]:
        if isinstance(entry, str):
            names.append(entry)
        elif getattr(entry, "is_Symbol", False):
            names.append(str(entry))
        elif isinstance(entry, ComplexPolynomial):
            names += names_of([entry.real, entry.imag])
        elif isinstance(entry, np.ndarray):
            names += names_of(entry.ravel())
        elif (
            isinstance(entry, Polynomial)
            and entry.degree == 1
            and entry.coefficients.tolist() == [1]
        ):
            names.append(entry._names[0])
        else:
            raise InputError(f"{entry!r} is not a variable")
    if len(set(names)) < len(names) or not all(map(str.isidentifier, names)):
        declare(names)
    return tuple(names)


def names_in(polynomials: Iterable[Polynomial]) -> tuple[str, ...]:
    """The names that occur in any of the polynomials, in the order of their declaration."""
    return in_order(name for p in polynomials for name in p._names)


@attrs.frozen(eq=False, repr=False)
class Constraint:
    """``polynomial == 0`` or ``polynomial >= 0``.

    The truth value of an equality says whether its two sides are the same polynomial, as
    doubles. An inequality has none.

    Examples
    --------
    >>> x, y = pm.variables("x y")
    >>> x + y <= 1
    -x - y + 1 >= 0
    """

    polynomial: Polynomial
    is_equality: bool = False
    # `x == y == 1` tests `x == y`, finds it false and returns it alone. A problem refuses it.
    _found_false: bool = attrs.field(default=False, init=False)
    _sides_agree: bool = attrs.field(default=False, init=False)

    def __bool__(self) -> bool:
        if not self.is_equality:
            raise TypeError(CHAINED)
        holds = self._sides_agree or self.polynomial.is_zero
        if not holds:
            warn_within_ordering(sys._getframe(1))
        object.__setattr__(self, "_found_false", not holds)
        return holds

    def __repr__(self) -> str:
        return f"{self.polynomial} {'==' if self.is_equality else '>='} 0"

    def _repr_latex_(self) -> str:
        relation = "=" if self.is_equality else r"\ge"
        return f"${self.polynomial.to_latex()} {relation} 0$"


@attrs.frozen(eq=False, init=False, repr=False)
class RationalFunction:
    """The quotient that dividing by a polynomial gives. Common factors are not cancelled.

    A sum keeps its ratios apart, until its numerator or its denominator is asked for.

    Examples
    --------
    >>> x = pm.variables("x")
    >>> 1 + x / (x**2 + 1)
    (x**2 + x + 1) / (x**2 + 1)
    >>> 1 / x + 1 / (x + 1)
    (1) / (x) + (1) / (x + 1)
    """

    __array_ufunc__ = apply_ufunc

    _summands: tuple[tuple[Polynomial, Polynomial], ...]

    def __init__(self, numerator: Any, denominator: Any) -> None:
        self.__attrs_init__(((as_polynomial(numerator), as_polynomial(denominator)),))

    @classmethod
    def _sum_of(cls, ratios: Iterable[tuple[Polynomial, Polynomial]]) -> "RationalFunction":
        """Ratios with one denominator are joined. A polynomial joins the first ratio."""
        joined: dict[Any, tuple[Polynomial, Polynomial]] = {}
        for p, q in sorted(ratios, key=lambda ratio: not ratio[1].degree):
            if q._key in joined:
                joined[q._key] = joined[q._key][0] + p, q
            elif q.degree or not joined:
                joined[q._key] = p, q
            else:
                key, (above, below) = next(iter(joined.items()))
                joined[key] = above * q + p * below, below * q
        made = object.__new__(cls)
        made.__attrs_init__(tuple(joined.values()))
        return made

    @functools.cached_property
    def _multiplied_out(self) -> tuple[Polynomial, Polynomial]:
        (above, below), *others = self._summands
        for p, q in others:
            above, below = above * q + p * below, below * q
        return above, below

    @property
    def numerator(self) -> Polynomial:
        return self._multiplied_out[0]

    @property
    def denominator(self) -> Polynomial:
        return self._multiplied_out[1]

    def __add__(self, other: Any) -> "RationalFunction":
        return self._sum_of([*self._summands, *_summands_of(other)])

    __radd__ = __add__

    def __neg__(self) -> "RationalFunction":
        return self._sum_of((-p, q) for p, q in self._summands)

    def __sub__(self, other: Any) -> "RationalFunction":
        return self + -self._sum_of(_summands_of(other))

    def __rsub__(self, other: Any) -> "RationalFunction":
        return -self.__sub__(other)

    def __mul__(self, other: Any) -> "RationalFunction":
        p, q = _parts(other)
        return self._sum_of((above * p, below * q) for above, below in self._summands)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "RationalFunction":
        p, q = _parts(other)
        if p.is_zero:
            raise ZeroDivisionError("division of a rational function by zero")
        return self * RationalFunction(q, p)

    def __rtruediv__(self, other: Any) -> "RationalFunction":
        return RationalFunction(*_parts(other)) / self

    def __pow__(self, power: int) -> "RationalFunction":
        return RationalFunction(self.numerator**power, self.denominator**power)

    def __ge__(self, other: Any) -> Any:
        raise TypeError("a constraint must be polynomial: multiply it by the denominator")

    __le__ = __eq__ = __ge__

    def __repr__(self) -> str:
        return " + ".join(f"({p}) / ({q})" for p, q in self._summands)

    def _repr_latex_(self) -> str:
        fractions = (rf"\frac{{{p.to_latex()}}}{{{q.to_latex()}}}" for p, q in self._summands)
        return f"${' + '.join(fractions)}$"


def _summands_of(value: Any) -> tuple[tuple[Polynomial, Polynomial], ...]:
    return value._summands if isinstance(value, RationalFunction) else (_parts(value),)


def _parts(value: Any) -> tuple[Polynomial, Polynomial]:
    if isinstance(value, RationalFunction):
        return value.numerator, value.denominator
    return as_polynomial(value), Polynomial.constant(1)
