"""Exponential, gamma, Poisson and binomial numbers, by the published methods that R uses.

Each method takes as many uniform numbers as it turns out to need, so draws are made one at a time.
The constants are those of the papers, and even their rounding decides which draws are accepted.

Ahrens and Dieter (1972), Communications of the ACM 15, 873-882.
Ahrens and Dieter (1974), Computing 12, 223-246.
Ahrens and Dieter (1982a), Communications of the ACM 25, 47-54.
Ahrens and Dieter (1982b), ACM Transactions on Mathematical Software 8, 163-179.
Kachitvichyanukul and Schmeiser (1988), Communications of the ACM 31, 216-222.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from math import copysign, exp, expm1, factorial, floor, log, log1p, pi, prod, sqrt
from statistics import NormalDist

Uniform = Callable[[], float]

_LN2 = log(2)
_EXPONENTIAL_STEPS = list(accumulate(_LN2**i / factorial(i) for i in range(1, 17)))
# Polynomials, from the highest power down.
_GAMMA_Q0 = (2.424e-4, 2.4511e-4, -7.388e-5, 0.00144121, 0.00801191, 0.02083148, 0.04166669, 0)
_GAMMA_Q = (0.1233795, -0.1367177, 0.1423657, -0.1662921, 0.2000062, -0.250003, 0.3333333, 0)
_POISSON = (0.125006, -0.1384794, 0.1421878, -0.1661269, 0.2000118, -0.2500068, 0.3333333, -0.5)

_normal_quantile = NormalDist().inv_cdf


def exponential(uniform: Uniform) -> float:
    """Draw with mean 1, by algorithm SA of Ahrens and Dieter (1972)."""
    whole, u = 0.0, 2 * uniform()
    while u <= 1:  # each leading zero bit adds log 2
        whole, u = whole + _LN2, 2 * u
    u -= 1
    if u <= _LN2:
        return whole + u
    least = uniform()
    for step in _EXPONENTIAL_STEPS[1:]:
        least = min(least, uniform())
        if u <= step:
            break
    return whole + least * _LN2


def gamma(uniform: Uniform, shape: float) -> float:
    """Draw with scale 1, by algorithm GD of Ahrens and Dieter (1982a) if the shape is 1 or more.

    The draw is (s + t/2)², where t is close to a standard normal.
    """
    if shape < 1:
        return _gamma_of_small_shape(uniform, shape)
    s, t = sqrt(shape - 0.5), _normal(uniform)
    if t < 0:
        u = uniform()
        squeezed = (5.656854 - 12 * s) * u <= t**3
        if not (squeezed or (s + t / 2 > 0 and log(1 - u) <= _gamma_excess(shape, t))):
            t = _gamma_remainder(uniform, shape)
    return (s + t / 2) ** 2


def _gamma_excess(shape: float, t: float) -> float:
    """Return the log of the ratio of t's density to the normal's."""
    s = sqrt(shape - 0.5)
    at_zero, v = _polynomial(_GAMMA_Q0, 1 / shape), t / (2 * s)
    if abs(v) <= 0.25:
        return at_zero + t * t / 2 * _polynomial(_GAMMA_Q, v)
    return at_zero - s * t + t * t / 4 + 2 * s * s * log1p(v)


def _gamma_remainder(uniform: Uniform, shape: float) -> float:
    """Draw t from where its density is above the normal's, under a Laplace hat."""
    s = sqrt(shape - 0.5)
    if shape <= 3.686:
        centre, width, height = 0.463 + s + 0.178 * s * s, 1.235, 0.195 / s - 0.079 + 0.16 * s
    elif shape <= 13.022:
        centre, width, height = 1.654 + 0.0076 * s * s, 1.68 / s + 0.275, 0.062 / s + 0.024
    else:
        centre, width, height = 1.77, 0.75, 0.1515 / s
    while True:
        e, u = exponential(uniform), 2 * uniform() - 1
        t = centre + copysign(width * e, u)
        excess = _gamma_excess(shape, t) if t >= -0.71874483771719 else 0.0
        if excess > 0 and height * abs(u) <= expm1(excess) * exp(e - t * t / 2):
            return t


def _gamma_of_small_shape(uniform: Uniform, shape: float) -> float:
    """Algorithm GS of Ahrens and Dieter (1974): a power's hat below 1, an exponential's above."""
    area = 1 + shape * exp(-1)
    while True:
        p = area * uniform()
        if p < 1:
            x = needed = exp(log(p) / shape)
        else:
            x = -log((area - p) / shape)
            needed = (1 - shape) * log(x)
        if exponential(uniform) >= needed:
            return x


def poisson(uniform: Uniform, mean: float) -> int:
    """Draw by algorithm PD of Ahrens and Dieter (1982b), which corrects a rounded normal."""
    if mean < 10:
        return _poisson_by_inversion(uniform, mean)
    sd = sqrt(mean)
    count = floor(mean + sd * _normal(uniform))
    if count >= floor(mean - 1.1484):
        return count
    if count >= 0:
        u = uniform()
        if 6 * mean * mean * u >= (mean - count) ** 3:
            return count
        wanted, proposed = _poisson_and_normal(mean, count)
        if proposed * (1 - u) <= wanted:
            return count
    while True:  # where the Poisson is above the normal, under a Laplace hat
        e, u = exponential(uniform), 2 * uniform() - 1
        t = 1.8 + copysign(e, u)
        if t > -0.6744:
            count = floor(mean + sd * t)
            wanted, proposed = _poisson_and_normal(mean, count)
            if 0.1069 / mean * abs(u) <= (wanted - proposed) * exp(e):
                return count


def _poisson_and_normal(mean: float, count: int) -> tuple[float, float]:
    """Return the chance of `count` under the Poisson, and under the rounded normal."""
    gap = mean - count
    if count < 10:
        wanted = exp(-mean) * mean**count / factorial(count)
    else:
        v, stirling = gap / count, 1 / (12 * count)
        power = gap * v * _polynomial(_POISSON, v) if abs(v) <= 0.25 else count * log1p(v) - gap
        wanted = exp(power - stirling + 4.8 * stirling**3) / sqrt(2 * pi * count)
    b1 = 1 / (24 * mean)
    b2 = 0.3 * b1 * b1
    b3 = b1 * b2 / 7
    series = b3, b2 - 15 * b3, b1 - 6 * b2 + 45 * b3, 1 - b1 + 3 * b2 - 15 * b3
    z2 = (0.5 - gap) ** 2 / mean
    return wanted, exp(-z2 / 2) * _polynomial(series, z2) / sqrt(2 * pi * mean)


def _poisson_by_inversion(uniform: Uniform, mean: float) -> int:
    while True:
        u = uniform()
        chance = total = exp(-mean)
        for count in range(36):
            if u <= total:
                return count
            chance *= mean / (count + 1)
            total += chance


def binomial(uniform: Uniform, n: int, p: float) -> int:
    """Draw by algorithm BTPE of Kachitvichyanukul and Schmeiser (1988), or by inversion."""
    if p > 0.5:
        return n - binomial(uniform, n, 1 - p)
    if n * p < 30:
        return _binomial_by_inversion(uniform, n, p)
    # The hat is a triangle on the mode, parallelograms over that, and an exponential on each side.
    q, peak = 1 - p, n * p + p
    mode = floor(peak)
    middle, half = mode + 0.5, floor(2.195 * sqrt(n * p * q) - 4.6 * q) + 0.5
    left, right, height = middle - half, middle + half, 0.134 + 20.5 / (15.3 + mode)
    a, b = (peak - left) / (peak - left * p), (right - peak) / (right * q)
    left_rate, right_rate = a * (1 + a / 2), b * (1 + b / 2)
    body = half * (1 + 2 * height)
    with_left = body + height / left_rate
    while True:
        u, v = uniform() * (with_left + height / right_rate), uniform()
        if u <= half:
            return int(middle - half * v + u)
        if u <= body:
            x = left + (u - half) / height
            v = v * height + 1 - abs(middle - x) / half
        elif u <= with_left:
            x = left + log(v) / left_rate
            v *= (u - body) * left_rate
        else:
            x = right - log(v) / right_rate
            v *= (u - with_left) * right_rate
        if 0 <= int(x) <= n and 0 < v <= 1 and _under_binomial(v, int(x), mode, n, p):
            return int(x)


def _under_binomial(v: float, count: int, mode: int, n: int, p: float) -> bool:
    """Whether `v` is at most the chance of `count` over that of the `mode`."""
    q, k = 1 - p, abs(count - mode)
    variance = n * p * q
    if k <= 20 or k >= variance / 2 - 1:
        between = range(min(count, mode) + 1, max(count, mode) + 1)
        ratio = prod((n + 1 - i) * p / (i * q) for i in between)
        return v <= ratio if count > mode else v * ratio <= 1
    normal = -k * k / (2 * variance)
    error = k / variance * ((k * (k / 3 + 0.625) + 1 / 6) / variance + 0.5)
    if abs(log(v) - normal) > error:
        return log(v) < normal
    x, f, z, w = count + 1, mode + 1, n + 1 - mode, n + 1 - count
    bound = (mode + 0.5) * log(f / x) + (n - mode + 0.5) * log(z / w)
    bound += (count - mode) * log(w * p / (x * q))
    series = 140, -99, 132, -462, 13860
    return log(v) <= bound + sum(_polynomial(series, 1 / y**2) / y for y in (x, f, z, w)) / 166320


def _binomial_by_inversion(uniform: Uniform, n: int, p: float) -> int:
    odds, of_none = p / (1 - p), (1 - p) ** n
    while True:
        u, chance = uniform(), of_none
        for count in range(112):
            if u < chance:
                return count
            u -= chance
            chance *= odds * (n - count) / (count + 1)


def _normal(uniform: Uniform) -> float:
    return _normal_quantile((floor(2**27 * uniform()) + uniform()) / 2**27)


def _polynomial(coefficients: Sequence[float], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
