"""Polynomials and certificates as plain data, for every kind of saved result.

Decoding takes ``names``, which maps each name to the declared one that knows its place.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from polymom._algebra.arrays import array
from polymom._algebra.exact import Ratios
from polymom._algebra.polynomial import Polynomial, _make
from polymom._base.arrays import Array, real_array
from polymom._certificates.certificate import Certificate
from polymom._certificates.certificate_term import CertificateTerm

NUMBER_OR_NONE = (int, float, type(None))


def plain_fields(data: dict[str, Any], kinds: dict[str, tuple[type, ...]]) -> dict[str, Any]:
    """The entries under these keys, each of which must have one of its types and be finite."""
    for key, allowed in kinds.items():
        value = data[key]
        if type(value) not in allowed or (type(value) is float and not math.isfinite(value)):
            raise ValueError(f"{key} is {value!r:.40}")
    return {key: data[key] for key in kinds}


def encode_certificate(certificate: Certificate) -> dict[str, Any]:
    return {
        "target": encode_polynomial(certificate.target),
        "two_valued": list(map(encode_polynomial, certificate.two_valued)),
        "terms": list(map(_encode_term, certificate.terms)),
    }


def _encode_term(term: CertificateTerm) -> dict[str, Any]:
    keys = ("weights", "centre", "radius", "exponents")
    data = {"names": term.names, **{key: getattr(term, key).tolist() for key in keys}}
    data |= {"chebyshev": True} if term.chebyshev else {}
    if term.components is None:
        return {"constraint": encode_polynomial(term.constraint), **data}
    matrix = encode_matrix(term.constraint)
    return {"matrix": matrix, "components": term.components.tolist(), **data}


def encode_matrix(matrix: Array) -> list[Any]:
    return [list(map(encode_polynomial, row)) for row in matrix]


def encode_polynomial(p: Polynomial) -> list[Any]:
    """The doubles, and after them the numerators and their denominator if those are more exact."""
    exact = [] if p._exact is None else [p._exact.numerators.tolist(), p._exact.denominator]
    return [p._names, p._words.tolist(), p.coefficients.tolist(), *exact]


def decode_certificate(data: dict[str, Any], names: dict[str, str]) -> Certificate:
    return Certificate(
        decode_polynomial(data["target"], names),
        tuple(_decode_term(term, names) for term in data["terms"]),
        tuple(decode_polynomial(p, names) for p in data["two_valued"]),
    )


def _decode_term(data: dict[str, Any], names: dict[str, str]) -> CertificateTerm:
    if "matrix" in data:
        constraint = decode_matrix(data["matrix"], names)
        components = real_array(data["components"], "components").astype(int)
    else:
        constraint, components = decode_polynomial(data["constraint"], names), None
    return CertificateTerm(
        constraint=constraint,
        names=tuple(names[name] for name in data["names"]),
        exponents=decode_rows(data["exponents"], len(data["names"])).astype(int),
        components=components,
        chebyshev=data.get("chebyshev") is True,
        **{key: real_array(data[key], key) for key in ("weights", "centre", "radius")},
    )


def decode_matrix(data: list[Any], names: dict[str, str]) -> Any:
    return array([[decode_polynomial(p, names) for p in row] for row in data])


def decode_polynomial(data: list[Any], names: dict[str, str]) -> Polynomial:
    used, listed, coefficients, *exact = data
    monomials = decode_rows(listed, len(listed[0]) if listed else 0).astype(np.int32)
    values: Array | Ratios = real_array(coefficients, "coefficients").reshape(len(monomials))
    if exact:
        numerators, denominator = exact
        if len(numerators) != len(monomials):
            raise ValueError("a polynomial lacks numerators")
        values = Ratios.of(Fraction(above, denominator) for above in numerators)
    return _make(tuple(names[name] for name in used), monomials, values)


def decode_rows(data: list[Any], width: int) -> Array:
    return real_array(data, "points").reshape(len(data), width)
