// Interval arithmetic. Each result is widened by far more than its rounding.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace ipmx {

struct Interval {
    double lower = -INFINITY, upper = INFINITY;

    bool is_empty() const { return lower > upper; }
    bool has(double value) const { return lower <= value && value <= upper; }
};

template <class Pair>
std::vector<Pair> zipped(const double* lower, const double* upper, int size) {
    std::vector<Pair> pairs(size);
    for (int k = 0; k < size; ++k) pairs[k] = {lower[k], upper[k]};
    return pairs;
}

constexpr double widening = 1e-12;
constexpr Interval nonnegative{0, INFINITY};

// An end that has overflowed or is undefined says nothing.
inline Interval widened(double lower, double upper) {
    constexpr double huge = 1e300;
    return {lower > huge     ? huge
            : lower >= -huge ? lower - widening * std::abs(lower)
                             : -INFINITY,
            upper < -huge   ? -huge
            : upper <= huge ? upper + widening * std::abs(upper)
                            : INFINITY};
}

inline Interval operator&(Interval a, Interval b) { return {std::max(a.lower, b.lower), std::min(a.upper, b.upper)}; }
inline Interval operator|(Interval a, Interval b) {
    return a.is_empty() ? b : b.is_empty() ? a : Interval{std::min(a.lower, b.lower), std::max(a.upper, b.upper)};
}
inline Interval operator-(Interval a) { return {-a.upper, -a.lower}; }
inline Interval operator+(Interval a, Interval b) {
    a = widened(a.lower, a.upper), b = widened(b.lower, b.upper);
    return {a.lower + b.lower, a.upper + b.upper};
}
inline Interval operator-(Interval a, Interval b) { return a + -b; }

inline Interval operator*(Interval a, Interval b) {
    const auto times = [](double x, double y) { return x == 0 || y == 0 ? 0 : x * y; };
    const double p = times(a.lower, b.lower), q = times(a.lower, b.upper), r = times(a.upper, b.lower),
                 s = times(a.upper, b.upper);
    return widened(std::min(std::min(p, q), std::min(r, s)), std::max(std::max(p, q), std::max(r, s)));
}

inline Interval inverse(Interval a) {
    if (a.lower >= 0 && a.upper > 0) return widened(1 / a.upper, 1 / std::abs(a.lower));
    return a.lower < 0 && a.upper <= 0 ? -inverse(-a) : Interval{};
}

// The x with x * by in `product`.
inline Interval factor_of(Interval product, Interval by) {
    return product.has(0) && by.has(0) ? Interval{} : product * inverse(by);
}

inline Interval magnitude(Interval a) {
    return {std::max(std::max(a.lower, -a.upper), 0.0), std::max(-a.lower, a.upper)};
}

// The x in `a` whose magnitude is in `size`.
inline Interval with_magnitude(Interval a, Interval size) { return (a & size) | (a & -size); }

template <class F>
Interval rising(Interval a, F f) {
    return widened(f(a.lower), f(a.upper));
}

// Of the part of `a` that is not negative.
inline Interval positive_power(Interval a, double exponent) {
    if (exponent < 0) return inverse(positive_power(a, -exponent));
    return rising(a, [=](double x) {
        return x <= 0 ? 0 : exponent == 2 ? x * x : exponent == 0.5 ? std::sqrt(x) : std::pow(x, exponent);
    });
}

// sign(x) |x| ^ exponent, for a positive exponent.
inline Interval signed_power(Interval a, double exponent) {
    return rising(a, [=](double x) { return std::copysign(std::pow(std::abs(x), exponent), x); });
}

inline Interval power(Interval a, double exponent) {
    if (exponent == 0 || !std::isfinite(exponent)) return {};
    if (exponent < 0) return inverse(power(a, -exponent));
    if (exponent != std::floor(exponent)) return positive_power(a, exponent);
    return std::fmod(exponent, 2) == 0 ? positive_power(magnitude(a), exponent) : signed_power(a, exponent);
}

// The x in `a` whose power is in `result`.
inline Interval base_of(Interval a, double exponent, Interval result) {
    if (exponent == 0 || !std::isfinite(exponent)) return a;
    if (exponent < 0) return base_of(a, -exponent, inverse(result));
    if (std::fmod(exponent, 2) == 1) return signed_power(result, 1 / exponent);
    const Interval size = positive_power(result, 1 / exponent);
    return exponent == std::floor(exponent) ? with_magnitude(a, size) : size;
}

}  // namespace ipmx
