"""Gamma functions with their derivatives by the shape, which no library compiles for numba."""

import math

from .compiler import compiled

HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


@compiled
def log_gamma(shape: float) -> tuple[float, float]:
    """log Γ and its derivative ψ, by Stirling's series from an argument raised above 8."""
    product, slope = 1.0, 0.0
    while shape < 8:
        product, slope = product * shape, slope * shape + product
        shape += 1
    log, r = math.log(shape), 1 / shape
    s = r * r
    value = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    value += (shape - 0.5) * log - shape + HALF_LOG_TWO_PI
    psi = log - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    if slope == 0:
        return value, psi
    return value - math.log(product), psi - slope / product


@compiled
def gamma_cdf(shape: float, x: float, log_gamma: float, psi: float) -> tuple[float, float, float]:
    """P(shape, x) for x > 0, its derivative by the shape, and x times the density.

    `log_gamma` and `psi` are those of the shape. The series is differentiated term by term.
    """
    log_x = math.log(x)
    front = math.exp(shape * log_x - x - log_gamma)
    if front < 1e-18 and x > shape:
        return 1.0, 0.0, front
    term = harmonic = series = 1 / shape
    weighted, step = term * harmonic, shape
    while term > 1e-13 * series:
        step += 1
        inverse = 1 / step
        term *= x * inverse
        harmonic += inverse
        series += term
        weighted += term * harmonic
    return front * series, front * (series * (log_x - psi) - weighted), front


@compiled
def gamma_density(value: float, mean: float, variance: float) -> tuple[float, float]:
    """The density at a value above 0, and its derivative by the variance."""
    rate = mean / variance
    shape, x = mean * rate, value * rate
    log_gamma_shape, psi = log_gamma(shape)
    log_x = math.log(x)
    density = math.exp(shape * log_x - x - log_gamma_shape) / value
    return density, -density * (shape * (log_x - psi + 1) - x) / variance
