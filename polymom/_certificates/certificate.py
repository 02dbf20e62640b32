"""Sum-of-squares certificates, in the user's variables."""

import attrs
import numpy as np

from polymom._algebra.polynomial import Polynomial
from polymom._certificates.certificate_term import CertificateTerm, certificate_term
from polymom._certificates.exact import ExactIdentity, exact_identity
from polymom._checks.identity import Identity
from polymom._model.measure import MomentConstraint


@attrs.frozen(eq=False, repr=False)
class Certificate:
    """The identity ``target = sum(term.product)``.

    It shows that ``target >= 0`` on the feasible set. The target is ``objective - bound`` for a
    minimum, ``bound - objective`` for a maximum, and -1 for an infeasible problem.

    Attributes
    ----------
    two_valued
        Quadratic equations in one variable, such as ``x**2 - x``. The identity holds modulo them.

    Examples
    --------
    >>> x = pm.variables("x")
    >>> result = pm.LasserreHierarchy(pm.Problem.minimize(x, [x**2 <= 1])).solve()
    >>> result.certificate.residual() < 1e-8
    True
    """

    target: Polynomial
    terms: tuple[CertificateTerm, ...]
    two_valued: tuple[Polynomial, ...] = ()

    def remainder(self) -> Polynomial:
        """The target minus all the terms, recomputed by polynomial arithmetic alone."""
        rest: Polynomial = self.target - Polynomial.sum(term.product for term in self.terms)
        for equation in self.two_valued:
            rest = _reduce(rest, equation)
        return rest

    def residual(self) -> float:
        """The largest coefficient of `remainder`."""
        return float(np.abs(self.remainder().coefficients).max(initial=0))

    def exact(self, slack: float | None = None, *, short_fractions: bool = False) -> ExactIdentity:
        """Round it to an identity for ``target + slack`` in rational numbers.

        Parameters
        ----------
        slack
            A bound that is attained leaves no room for rounding. By default 0 is tried first, and
            then up to 1e-5 of the target's coefficients. The identity says which was needed.
        short_fractions
            Whether to read a coefficient such as 0.1 as 1/10, and not as the binary number it is.

        Raises
        ------
        NotExactError
            With the reason, if no such identity is found.

        Examples
        --------
        >>> x = pm.variables("x")
        >>> result = pm.Problem.minimize(x**4 - x).solve()
        >>> identity = result.certificate.exact()
        >>> identity.holds(), identity.slack < 1e-6
        (True, True)
        """
        return exact_identity(self.target, self.terms, self.two_valued, slack, short_fractions)

    def __repr__(self) -> str:
        return f"Certificate({len(self.terms)} terms, target of degree {self.target.degree})"


def _reduce(p: Polynomial, quadratic: Polynomial) -> Polynomial:
    name = quadratic._names[0]
    while name in p._names:
        exponents, column = p.exponents(p._names), p._names.index(name)
        high = exponents[:, column] >= 2
        if not high.any():
            break
        exponents[high, column] -= 2
        monic = quadratic / quadratic._exact_coefficients()[-1]
        p = (
            p
            - Polynomial(p._names, exponents[high], np.array(p._exact_coefficients())[high]) * monic
        )
    return p


def prices(identity: Identity) -> dict[MomentConstraint, float]:
    """The multiplier of each constraint on moments in a bound's identity, in the user's units."""
    relaxation = identity.relaxation
    constraints = relaxation.problem.problem.constraints
    found: dict[MomentConstraint, float] = {}
    for rows, scaled in identity.by_source() if identity.cost is relaxation.cost else ():
        if isinstance(rows.source, int):
            constraint = constraints[rows.source - 1]
            sign = relaxation.problem.sign if constraint.is_equality else 1
            price = sign * relaxation.unit * scaled.item() / rows.divisor
            found[constraint] = found.get(constraint, 0.0) + price
    return found


def certificates(identity: Identity) -> list[Certificate]:
    """One certificate per measure."""
    relaxation = identity.relaxation
    problem, measures = relaxation.problem, relaxation.problem.measures
    if identity.cost is relaxation.cost:
        unit = relaxation.unit
        left_out = float(relaxation.offset) - problem.sign * problem.problem.objective.constant
        targets = [problem.sign * measure.integrands[0] - left_out for measure in measures]
    else:
        unit = 1 / identity.value
        targets = [Polynomial.constant(0) for _ in measures]
    terms: list[list[CertificateTerm]] = [[] for _ in measures]

    for rows, scaled in identity.by_source():
        weights = unit * scaled / rows.divisor
        if isinstance(rows.source, int):
            integrands = [measure.integrands[rows.source] for measure in measures]
            targets = [t - weights.item() * p for t, p in zip(targets, integrands)]
        elif weights.any():
            terms[rows.measure].append(certificate_term(rows.source, weights))
    return [
        Certificate(target, tuple(listed), measure.substituted)
        for target, listed, measure in zip(targets, terms, measures)
    ]
