"""How a polynomial is stored, read and shown. `polynomial` adds the arithmetic."""

from collections import Counter
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polymom._algebra import printing, words
from polymom._algebra.exact import NOT_FINITE, Ratios
from polymom._algebra.names import in_order
from polymom._algebra.refusals import not_polynomial
from polymom._base.arrays import Array, real_array
from polymom._base.errors import InputError

MAX_DEGREE = 1000
_WHOLE_DOUBLES = 2.0**53  # below it, every integer is a double

# Above this degree monomials are a poor basis, and values whose terms cancel by the factor below
# are computed exactly.
HIGH_DEGREE, _CANCELLATION = 16, 1e6


class Terms:
    """An immutable list of distinct monomials, as `words`, with nonzero coefficients."""

    __slots__ = ("_coefficients", "_exact", "_names", "_words")

    _names: tuple[str, ...]  # sorted, and all in use
    _words: Array
    _coefficients: Array  # the nearest doubles
    _exact: Ratios | None  # the coefficients themselves, unless the doubles equal them

    @property
    def degree(self) -> int:
        """The total degree; 0 for every constant."""
        return int(self._words.shape[1])

    @property
    def is_zero(self) -> bool:
        return not len(self._coefficients)

    @property
    def constant_term(self) -> float:
        return 0.0 if self.is_zero or self._words[0].any() else float(self._coefficients[0])

    @property
    def coefficients(self) -> Array:
        """The nonzero coefficients as the nearest doubles, lowest degree first; read-only."""
        return self._coefficients

    @property
    def real(self) -> Any:
        return self

    @property
    def imag(self) -> Any:
        return 0 * self.real

    def conjugate(self) -> Any:
        """The polynomial itself, since it is real."""
        return self

    conj = conjugate

    def terms(self) -> Iterator[tuple[dict[str, int], float]]:
        """Each term as ``({name: power}, coefficient)``."""
        for monomial, value in zip(self._words.tolist(), self._coefficients.tolist()):
            yield dict(Counter(self._names[i - 1] for i in monomial if i)), value

    def to_sympy(self) -> Any:
        """The same polynomial as a SymPy expression."""
        import sympy

        return sympy.Add(
            *(
                (sympy.Integer(exact) if exact.denominator == 1 else sympy.Float(value))
                * sympy.Mul(*(sympy.Symbol(str(name)) ** p for name, p in powers.items()))
                for (powers, value), exact in zip(self.terms(), self._exact_coefficients())
            )
        )

    def to_latex(self) -> str:
        """LaTeX source, without dollar signs."""
        return printing.as_latex(self._ordered_terms())

    def __float__(self) -> float:
        if self.degree:
            raise TypeError(
                f"{self!s:.60} is no number: evaluate it, as in result[p] or p(point). Functions "
                "such as math.sqrt do not take polynomials"
            )
        return self.constant_term

    def __int__(self) -> int:
        return int(float(self))

    def _sympy_(self) -> Any:
        """SymPy would try ``float``. After this error it leaves ``a * p`` to the polynomial."""
        import sympy

        raise sympy.SympifyError("a polymom polynomial: use its to_sympy()")

    def __abs__(self) -> Any:
        raise not_polynomial("abs")

    def __floordiv__(self, other: Any) -> Any:
        raise not_polynomial("floor_divide")

    def __mod__(self, other: Any) -> Any:
        raise not_polynomial("remainder")

    def __rpow__(self, base: Any) -> Any:
        raise TypeError("a variable cannot be an exponent: powers must be whole numbers")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Polynomial is immutable")

    def __xor__(self, other: Any) -> Any:
        raise TypeError("^ is not a power in Python: write x**2")

    def __gt__(self, other: Any) -> Any:
        raise TypeError(
            "polynomials have no order, and a constraint needs >= or <=, not > or <. "
            "For max(p, q), add a variable t with t >= p and t >= q"
        )

    __lt__ = __gt__

    def __rshift__(self, other: Any) -> Any:
        raise TypeError(">> and << are for matrices made by pm.array; for a scalar write >= or <=")

    __lshift__ = __rrshift__ = __rlshift__ = __rshift__

    def __repr__(self) -> str:
        return printing.as_text(self._ordered_terms())

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"

    def _ratios(self) -> Ratios:
        return self._exact or Ratios.of(self._coefficients.tolist())

    def _exact_coefficients(self) -> list[Fraction]:
        return self._ratios().fractions()

    @property
    def _key(self) -> tuple[object, ...]:
        """Equal only for the same polynomial, whereas ``==`` compares the doubles."""
        exact = self._exact and (*self._exact.numerators, self._exact.denominator)
        return self._names, self._words.tobytes(), self._coefficients.tobytes(), exact

    def _has_doubles_of(self, other: "Terms") -> bool:
        return (
            self._names == other._names
            and np.array_equal(self._words, other._words)
            and np.array_equal(self._coefficients, other._coefficients)
        )

    def _exact_text(self) -> str:
        """Text from which `parse_polynomial` gets this very polynomial, not only its doubles."""
        return printing.as_text(self._ordered_terms(self._exact and self._exact.fractions()))

    def _ordered_terms(self, values: list[Fraction] | None = None) -> list[printing.Term]:
        place = {name: i for i, name in enumerate(in_order(self._names))}
        powers = [{n: t[n] for n in sorted(t, key=place.__getitem__)} for t, _ in self.terms()]
        terms = list(zip(powers, values or self._coefficients.tolist()))
        return sorted(
            terms, key=lambda t: (-sum(t[0].values()), [(place[n], -p) for n, p in t[0].items()])
        )

    def _at(self, points: ArrayLike, names: tuple[str, ...]) -> Any:
        """With one variable, an array of any shape is evaluated entry by entry."""
        where = real_array(points, "points")
        if len(names) == 1 and where.shape[-1:] != (1,):
            where = where[..., None]
        if where.shape[-1:] != (len(names),):
            raise InputError(f"a point needs one coordinate for each of ({', '.join(names)})")
        monomials = words.evaluate(self._words_over(names), where)
        values = np.asarray(monomials @ self._coefficients)
        if self.degree > HIGH_DEGREE:
            cancels = np.abs(monomials) @ np.abs(self._coefficients) > _CANCELLATION * np.abs(
                values
            )
            values[cancels] = [self._exactly_at(point, names) for point in where[cancels]]
        return float(values) if where.ndim == 1 else values

    def _exactly_at(self, point: Array, names: tuple[str, ...]) -> float:
        factors, denominator = Ratios.of([1, *point.tolist()])
        monomials, ratios = self._words_over(names), self._ratios()
        total = int(ratios.numerators.dot(factors[monomials].prod(axis=1)))
        return float(total / (ratios.denominator * denominator ** monomials.shape[1]))

    def _renumbered(self, place: Mapping[str, int]) -> Array:
        try:
            return np.array([0, *(place[name] for name in self._names)], np.int32)[self._words]
        except KeyError as error:
            raise InputError(f"the variable {error.args[0]} is not among those given") from None

    def _words_over(self, names: tuple[str, ...]) -> Array:
        if names == self._names:
            return self._words
        return self._renumbered({name: i for i, name in enumerate(names, 1)})


def from_table(
    names: tuple[str, ...], exponents: ArrayLike, coefficients: ArrayLike
) -> tuple[tuple[str, ...], Array, Array | Ratios]:
    """Sorted names, words and coefficients, from a checked table of exponents."""
    values = real_array(coefficients, "coefficients")
    powers = real_array(exponents, "exponents")
    if values.size == powers.size == 0:
        return (), np.zeros((0, 0), dtype=np.int32), np.zeros(0)
    if values.ndim != 1 or powers.shape != (len(values), len(names)):
        raise InputError("exponents need a row per coefficient and a column per variable")
    if (powers < 0).any() or (powers % 1).any():
        raise InputError("exponents must be whole numbers of at least 0")
    check_degree(powers.sum(axis=1).max())
    numbers = np.argsort(np.argsort(names)) + 1
    monomials = words.from_exponents(powers.astype(int), numbers)
    # NumPy would turn a list of floats and long integers into floats.
    if np.asarray(coefficients).dtype == object or np.abs(values).max() >= _WHOLE_DOUBLES:
        return tuple(sorted(names)), monomials, Ratios.of(np.array(coefficients, dtype=object))
    return tuple(sorted(names)), monomials, values


def canonical(
    names: tuple[str, ...], monomials: Array, given: Array | Ratios
) -> tuple[tuple[str, ...], Array, Array, Ratios | None]:
    """The same terms, collected exactly and sorted, without the names that are not used."""
    order, starts = words.like_terms(monomials)
    if not isinstance(given, Ratios) and len(starts) < len(order):
        given = Ratios.of(given.tolist())
    if isinstance(given, Ratios):
        sums = np.add.reduceat(given.numerators[order], starts) if len(starts) else starts
        coefficients, exact = Ratios(sums, given.denominator).rounded()
    else:
        coefficients, exact = given[order], None
        if not np.isfinite(coefficients).all():
            raise InputError(NOT_FINITE)
    kept = coefficients != 0
    monomials, coefficients = words.trimmed(monomials[order[starts[kept]]]), coefficients[kept]
    exact = exact and exact.take(kept)
    used = np.zeros(len(names) + 1, dtype=bool)
    used[monomials] = used[0] = True
    if not used.all():
        names = tuple(name for name, kept in zip(names, used[1:]) if kept)
        monomials = (np.cumsum(used, dtype=np.int32) - 1)[monomials]
    return names, monomials, coefficients, exact


def check_degree(degree: float) -> None:
    if degree > MAX_DEGREE:
        raise InputError(f"the degree {degree:g} is past the limit of {MAX_DEGREE}")
