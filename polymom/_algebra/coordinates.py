"""Affine changes of variables, ``x = centre + radius * u``.

A shift cancels digits, and a verified bound must not lose them. So polynomials are rewritten in
integer arithmetic, from their exact coefficients. Each new coefficient is then rounded once. One
that is too small for floating point becomes the smallest number of its sign, so that no term is
ever lost.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from polymom._algebra.chebyshev import power_terms
from polymom._algebra.polynomial import Polynomial, _make, _wrap
from polymom._base.arrays import Array, power_of_two
from polymom._base.errors import InputError

Monomial = tuple[int, ...]  # a row of `words`, without its padding

_SAFE_EXPONENT = 500  # of two numbers whose quotient is an ordinary number
_LEAST_EXPONENT = -1000  # of a divisor, so that it and its reciprocal are ordinary numbers


@attrs.frozen(eq=False)
class Normalized:
    """A polynomial in ``u`` with its largest coefficient near 1, and the power of two taken out."""

    polynomial: Polynomial
    divisor: float


@attrs.frozen(eq=False)
class Coordinates:
    """The scaled variables ``u`` keep the names of the variables ``x``.

    Attributes
    ----------
    two_valued
        Which of the ``u`` are -1 or 1, so that their squares are replaced by 1.
    chebyshev
        Whether a monomial in ``u`` stands for a product of Chebyshev's polynomials.
    """

    names: tuple[str, ...]
    centre: Array
    radius: Array
    two_valued: Array = attrs.field()
    chebyshev: bool = attrs.field(default=False, kw_only=True)
    _known: dict[object, Normalized] = attrs.field(factory=dict, init=False, repr=False)
    _split: dict[object, tuple[Fraction, Normalized]] = attrs.field(
        factory=dict, init=False, repr=False
    )

    @two_valued.default
    def _none(self) -> Array:
        return np.zeros(len(self.names), dtype=bool)

    @classmethod
    def identity(cls, names: Sequence[str]) -> "Coordinates":
        return cls(tuple(names), np.zeros(len(names)), np.ones(len(names)))

    @functools.cached_property
    def place(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def columns(self, p: Polynomial) -> list[int]:
        """Where the polynomial's variables stand among ours."""
        return [self.place[name] for name in p._names]

    def words(self, p: Polynomial) -> Array:
        """The polynomial's monomials, as words in our numbering."""
        numbers = np.array([-1, *self.columns(p)], dtype=np.int32) + 1
        return np.sort(numbers[p._words], axis=1)

    def to_user(self, points: Array) -> Array:
        return np.asarray(self.centre + self.radius * points)

    def to_scaled(self, points: Array) -> Array:
        return np.asarray((points - self.centre) / self.radius)

    def substitute(self, p: Polynomial) -> Polynomial:
        """``p`` as a polynomial in ``u``."""
        return _rounded(p, *self._expand(p))

    def normalize(self, p: Polynomial) -> Normalized:
        """The same, divided by a power of two."""
        key = p._key
        if key not in self._known:
            values = self._merely_scaled(p)
            if values is None:
                self._known[key] = _normalized(p, *self._expand(p))
            else:
                divisor = power_of_two(np.abs(values).max())
                self._known[key] = Normalized(_wrap(p._names, p._words, values / divisor), divisor)
        return self._known[key]

    def split_constant(self, p: Polynomial) -> tuple[Fraction, Normalized]:
        """The exact constant term in ``u``, and the rest."""
        key = p._key
        if key in self._split:
            return self._split[key]
        if not p._exact and self._merely_scaled(p) is not None:
            self._split[key] = Fraction(p.constant_term), self.normalize(p._without_constant())
        else:
            terms, denominator = self._expand(p)
            constant = Fraction(terms.pop((), 0), denominator)
            self._split[key] = constant, _normalized(p, terms, denominator)
        return self._split[key]

    def exact_terms(self, p: Polynomial) -> dict[tuple[int, ...], Fraction]:
        """The coefficients in ``u``. A monomial lists its variables' columns, as (0, 0, 2)."""
        values = self._merely_scaled(p)
        if values is not None and not p._exact:
            listed = (tuple(row[row.count(-1) :]) for row in (self.words(p) - 1).tolist())
            return dict(zip(listed, map(Fraction, values.tolist())))
        terms, denominator = self._expand(p)
        columns, unit = [-1, *self.columns(p)], Fraction(1, denominator)
        return {
            tuple(sorted(columns[i] for i in monomial)): v * unit for monomial, v in terms.items()
        }

    @functools.cached_property
    def _binary_exponents(self) -> Array:
        """Of each radius, if the change is no more than that power of two; else NaN."""
        mantissas, exponents = np.frexp(self.radius)
        is_plain = (mantissas == 0.5) & (self.centre == 0) & ~self.two_valued
        return np.where(is_plain, exponents - 1, np.nan)

    def _merely_scaled(self, p: Polynomial) -> Array | None:
        """The coefficients in ``u``, where scaling their doubles rounds nothing."""
        shifts = np.append(0, self._binary_exponents[self.columns(p)])[p._words].sum(axis=1)
        sizes = np.abs(np.frexp(p.coefficients)[1] + shifts)
        if p.is_zero or self.chebyshev or not (sizes < _SAFE_EXPONENT).all():
            return None
        return np.asarray(np.ldexp(p.coefficients, shifts.astype(int)))

    def _expand(self, p: Polynomial) -> tuple[dict[Monomial, int], int]:
        """The coefficients in ``u``, as integers and their common denominator."""
        columns = self.columns(p)
        shifts, shift_bits = _as_integers([*self.centre[columns], *self.radius[columns]])
        if self.chebyshev:  # each power halves the radius
            shifts, shift_bits = [2 * shift for shift in shifts], shift_bits + 1
        values, denominator = p._ratios()
        # By the next variable to expand (0 when done): the terms, as monomials in u and in x.
        pending: list[dict[tuple[Monomial, Monomial], int]] = [
            defaultdict(int) for _ in range(len(columns) + 1)
        ]
        for padded, value in zip(p._words.tolist(), values.tolist()):
            padding = padded.count(0)
            monomial = tuple(padded[padding:])
            pending[monomial[0] if monomial else 0][(), monomial] = value << (shift_bits * padding)
        for variable, column in enumerate(columns, 1):
            centre, radius = shifts[variable - 1], shifts[variable - 1 + len(columns)]
            expand = functools.partial(_binomial_terms, is_two_valued=bool(self.two_valued[column]))
            terms_of = power_terms if self.chebyshev else expand
            for (done, monomial), value in pending[variable].items():
                power = monomial.count(variable)
                rest = monomial[power:]
                later = pending[rest[0] if rest else 0]
                for k, factor in terms_of(centre, radius, power):
                    later[done + (variable,) * k, rest] += value * factor
        terms = {monomial: value for (monomial, _), value in pending[0].items() if value}
        return terms, denominator << (shift_bits * p.degree)


def _as_integers(numbers: Sequence[float]) -> tuple[list[int], int]:
    """The numbers times ``2**bits``, and the least such ``bits``."""
    ratios = [float(number).as_integer_ratio() for number in numbers]
    common = max((below for _, below in ratios), default=1)
    return [above * (common // below) for above, below in ratios], common.bit_length() - 1


@functools.lru_cache(maxsize=4096)
def _binomial_terms(
    centre: int, radius: int, power: int, is_two_valued: bool
) -> list[tuple[int, int]]:
    """The powers of ``u`` in ``(centre + radius u)**power``, with their nonzero factors."""
    factors: dict[int, int] = defaultdict(int)
    for k in range(power + 1):
        factor = math.comb(power, k) * centre ** (power - k) * radius**k
        factors[k % 2 if is_two_valued else k] += factor
    return [(k, factor) for k, factor in factors.items() if factor]


def _normalized(p: Polynomial, terms: dict[Monomial, int], denominator: int) -> Normalized:
    if not terms:
        return Normalized(Polynomial.constant(0), 1.0)
    bits = max(map(int.bit_length, terms.values())) - denominator.bit_length()
    size = max(bits, _LEAST_EXPONENT)
    if size < 0:
        terms = {monomial: value << -size for monomial, value in terms.items()}
    divisor = to_float(1 << max(size, 0), 1 << max(-size, 0))
    return Normalized(_rounded(p, terms, denominator << max(size, 0)), divisor)


def _rounded(p: Polynomial, terms: dict[Monomial, int], denominator: int) -> Polynomial:
    padded = [(0,) * (p.degree - len(monomial)) + monomial for monomial in terms]
    monomials = np.array(padded, dtype=np.int32).reshape(len(terms), p.degree)
    values = [to_float(value, denominator) for value in terms.values()]
    return _make(p._names, monomials, np.array(values))


def to_float(value: int, denominator: int) -> float:
    """The nearest double, but 0 only for 0, so that no term is lost."""
    try:
        nearest = value / denominator
    except OverflowError:
        raise InputError(
            "a polynomial's values on the domain pass floating point's range"
        ) from None
    return nearest or math.nextafter(0.0, (value > 0) - (value < 0))
