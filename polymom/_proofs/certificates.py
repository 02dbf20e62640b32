"""A relaxation's certificate, as one step of the rule "squares".

On a finite box the checker charges the identity's residual by itself. Without one, the residual has
to vanish. So a little of each plain square's diagonal is kept back, and pays for squares of two
monomials that cancel the residual term by term.
"""

import itertools
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from polymom._base.arrays import EPS, Array
from polymom._certificates.certificate import Certificate
from polymom._certificates.certificate_term import CertificateTerm
from polymom._proofs import encoding
from polymom._proofs.drafts import Draft, NoRouteError
from polymom._proofs.encoding import NO_SQUARES
from polymom._reductions import exact_terms as exact
from polymom._reductions.exact_terms import Exact, Monomial
from polymom.check._polynomials import scaled
from polymom.check._rules import combination
from polymom.check._signs import stays_below_zero

_KEPT_BACK = 0.9  # of a Gram matrix's least eigenvalue, at unit diagonal


def add_certificate(draft: Draft, certificate: Certificate, place: dict[str, int]) -> None:
    """``place`` has the number of each variable. The draft's facts are as the user stated them."""
    certificate = attrs.evolve(
        certificate, terms=tuple(t._in_monomials() for t in certificate.terms)
    )
    stated = [encoding.as_fractions(fact.polynomial) for fact in draft.cell.facts]
    numbers = {
        (frozenset(p.items()), fact.is_equation): k
        for k, (p, fact) in enumerate(zip(stated, draft.cell.facts))
    }
    maps = {
        place[name]: (centre, radius)
        for term in certificate.terms
        for name, centre, radius in zip(term.names, term.centre.tolist(), term.radius.tolist())
    }
    draft.add([["shift", [[i, *each] for i, each in maps.items()]]], "the relaxation's scaling")
    if draft.cell.is_empty:
        return
    has_box = all(draft.cell.box[i].is_finite for i in maps)

    products, multiples, reserves = [], [], {}
    for term in certificate.terms:
        constraint = exact.exact_terms(term.constraint, place)
        k = numbers.get((frozenset(constraint.items()), term.is_equality))
        basis = _basis(term, place)
        if term.is_equality:
            if k is None:
                raise NoRouteError("the certificate uses an equation that the problem only implies")
            multiples.append([k, encoding.terms(dict(zip(basis, term.weights.tolist())))])
            continue
        is_plain = constraint == {(): 1}
        factors = [] if is_plain else [_side(draft, constraint, maps) if k is None else k]
        weight, rows, reserve = _squares(term.weights, _KEPT_BACK * (is_plain and not has_box))
        products.append([weight, factors, list(map(list, basis)), rows])
        reserves[tuple(basis)] = reserve
    if draft.objective is not None:
        target = exact.exact_terms(certificate.target, place)
        multiplier = _multiplier(target, stated[draft.objective], maps)
        products.append([1, [draft.objective, encoding.terms(multiplier)], *NO_SQUARES])
    if not has_box:
        products += _cancelling_squares(draft, products, multiples, reserves)
    draft.add([["squares", "plain", products, multiples, None]], "the relaxation's certificate")


def _multiplier(target: Exact, lead: Exact, maps: dict[int, tuple[float, float]]) -> Exact:
    """1, or the ``1 + c |x|**2`` by which the search multiplied the objective, scaled."""
    multiplier: Exact = {(): Fraction(1)}
    if exact.degree(lead) and exact.degree(target) > exact.degree(lead):
        # The leading term of a product is the product of the leading terms.
        ours, theirs = (p[max(p, key=lambda m: (len(m), m[::-1]))] for p in (target, lead))
        multiplier |= {(i, i): -ours / theirs for i in maps}
    return _scaled(multiplier, maps)


def _scaled(p: Exact, maps: dict[int, tuple[float, float]]) -> Exact:
    images = {
        i: {(): Fraction(centre), (i,): Fraction(radius)} for i, (centre, radius) in maps.items()
    }
    return exact.substituted(p, images)


def _basis(term: CertificateTerm, place: dict[str, int]) -> list[Monomial]:
    numbers = [place[name] for name in term.names]
    return [tuple(sorted(np.repeat(numbers, powers).tolist())) for powers in term.exponents]


def _side(draft: Draft, implied: Exact, maps: dict[int, tuple[float, float]]) -> list[Any]:
    """A bound that the search derived, in the scaled variable, or else the checker's own."""
    variables = exact.variables_in(implied)
    if len(variables) != 1 or exact.degree(implied) > 2:
        raise NoRouteError("the certificate uses a constraint that the problem only implies")
    (i,) = variables
    side = _scaled(implied, maps)
    lower, upper = draft.cell.box[i]
    if stays_below_zero(scaled(-1, encoding.as_checked(side)), draft.cell.box, strictly=False):
        return encoding.terms(side)
    leading = side[(i,) * exact.degree(side)]
    ends = [lower, upper] if exact.degree(side) == 2 else [lower if leading > 0 else upper]
    if not all(end.is_finite for end in ends):
        raise NoRouteError("the certificate uses a bound that propagation does not give")
    side = {(): leading}
    for end in ends:
        side = exact.product(side, {(): Fraction(-end.value), (i,): Fraction(1)})
    return encoding.terms(side)


def _squares(gram: Array, kept_back: float) -> tuple[float, list[list[int]], Array]:
    """A weight and a factor for a Gram matrix, and the diagonal that they leave of it."""
    lengths = np.sqrt(np.abs(gram.diagonal()))
    is_used = lengths > 0
    if not is_used.any():
        return 1, [[] for _ in gram], lengths
    unit = gram[is_used][:, is_used] / lengths[is_used] / lengths[is_used, None]
    values, vectors = np.linalg.eigh(unit)
    reserve = kept_back * max(values[0], 0)
    factor = np.zeros(gram.shape)
    root = vectors * np.sqrt(np.maximum(values - reserve, 0))
    factor[is_used, : len(values)] = lengths[is_used, None] * root
    shortest = lengths[is_used].min() if kept_back else lengths.max()
    return *encoding.squares_in_integers(factor, EPS * shortest), reserve * lengths**2


def _cancelling_squares(
    draft: Draft, products: list[Any], multiples: list[Any], reserves: dict[Any, Array]
) -> list[Any]:
    """For each term ``c a b`` of the residual, ``|c| (t a - b / t)**2 / 2`` with a suitable t."""
    pairs: dict[Monomial, tuple[float, Monomial, Monomial, float]] = {}
    for basis, reserve in reserves.items():
        used = [(a, size) for a, size in zip(basis, np.sqrt(reserve).tolist()) if size]
        for (a, a_size), (b, b_size) in itertools.combinations_with_replacement(used, 2):
            monomial = tuple(sorted(a + b))
            room = np.inf if a == b else a_size * b_size
            if room > pairs.get(monomial, (0,))[0]:
                pairs[monomial] = room, a, b, a_size / b_size
    rest = combination(draft.cell, {}, products, multiples)[0]
    squares = []
    for monomial, value in encoding.as_fractions(rest).items():
        if monomial in pairs and pairs[monomial][1] != pairs[monomial][2]:
            _, a, b, ratio = pairs[monomial]
            above, below = (Fraction(2) ** round(np.log2(ratio))).as_integer_ratio()
            weight = encoding.number(abs(value) / (2 * above * below))
            column = [[above], [-below if value > 0 else below]]
            squares.append([weight, [], [list(a), list(b)], column])
    return squares
