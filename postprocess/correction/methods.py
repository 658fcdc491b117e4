"""The table of bias correction methods."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from ...domain.errors import InputError, choice_from
from ...domain.variables import Variable
from . import empirical, gamma, parametric, scaling
from .curve import Curve
from .sample import Sample

AMOUNTS = ("mass_at_zero", "non_negative")
ANY = (*AMOUNTS, "real")


@dataclass(frozen=True)
class CorrectionMethod:
    """How a method fits, the supports that it suits, and the fewest wet pairs that it needs."""

    fit: Callable[[Sample], Curve]
    suits: tuple[str, ...]
    least: int


METHODS = {
    "linear-scaling": CorrectionMethod(scaling.linear_scaling, ANY, 0),
    "variance-scaling": CorrectionMethod(scaling.variance_scaling, ("real",), 3),
    "gamma-mapping": CorrectionMethod(gamma.by_moments, AMOUNTS, 4),
    "quant": CorrectionMethod(empirical.quant, ANY, 1),
    "rquant": CorrectionMethod(empirical.rquant, ANY, 4),
    "ssplin": CorrectionMethod(empirical.ssplin, ANY, 4),
    "dist": CorrectionMethod(gamma.by_likelihood, AMOUNTS, 4),
    "ptf-scale": CorrectionMethod(parametric.scale, AMOUNTS, 2),
    "ptf-linear": CorrectionMethod(parametric.linear, ANY, 3),
    "ptf-power": CorrectionMethod(parametric.power, AMOUNTS, 4),
    "ptf-power-x0": CorrectionMethod(partial(parametric.power, shifted=True), AMOUNTS, 6),
    "ptf-expasympt": CorrectionMethod(parametric.expasympt, AMOUNTS, 6),
    "ptf-expasympt-x0": CorrectionMethod(partial(parametric.expasympt, shifted=True), AMOUNTS, 8),
}
FORMS: dict[str, type[Curve]] = {curve.form: curve for curve in Curve.__subclasses__()}


def check_methods(variable: Variable, methods: Iterable[str]) -> None:
    suitable = [name for name, method in METHODS.items() if variable.support in method.suits]
    choice = f"Choose from {', '.join(suitable)}."
    for name in methods:
        if name not in METHODS:
            remedy = choice_from(suitable, name)
            raise InputError(f"There is no correction method {name!r}. {remedy}")
        if name not in suitable:
            cause = "can give negative values" if variable.is_bounded else "needs values from 0 up"
            raise InputError(f"{name} {cause}, so it does not suit {variable.name}. {choice}")
