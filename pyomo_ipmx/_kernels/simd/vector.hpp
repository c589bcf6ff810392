// Short vectors of doubles: the compiler's own where it has them, plain arrays elsewhere.
#pragma once

#include <math.h>
#include <string.h>

namespace ipmx {
namespace {

#if defined(__GNUC__) && (defined(__AVX2__) || defined(__AVX512F__))
#define IPMX_NATIVE_VECTORS
typedef double Quad __attribute__((vector_size(32)));
#ifdef __AVX512F__
typedef double Wide __attribute__((vector_size(64)));
#else
using Wide = Quad;
#endif
#else
struct Quad {
    double lane[4];
    double operator[](int i) const { return lane[i]; }
};
using Wide = Quad;

template <class F>
inline Quad by_lane(F f) {
    return {{f(0), f(1), f(2), f(3)}};
}
inline Quad operator+(const Quad& a, const Quad& b) {
    return by_lane([&](int i) { return a[i] + b[i]; });
}
inline Quad operator-(const Quad& a, const Quad& b) {
    return by_lane([&](int i) { return a[i] - b[i]; });
}
inline Quad operator*(const Quad& a, const Quad& b) {
    return by_lane([&](int i) { return a[i] * b[i]; });
}
inline Quad operator*(const Quad& a, double b) {
    return by_lane([&](int i) { return a[i] * b; });
}
#endif

template <class V = Quad>
inline V load(const double* from) {
    V v;
    memcpy(&v, from, sizeof v);
    return v;
}

template <class V>
inline void store(double* to, const V& v) {
    memcpy(to, &v, sizeof v);
}

#ifdef IPMX_NATIVE_VECTORS
// The larger of a and |b|.
inline Quad larger_size(Quad a, Quad b) {
    b = b > -b ? b : -b;
    return a > b ? a : b;
}
// Zeroes the lanes before `first`.
inline Quad from_lane(Quad v, int first) { return Quad{0, 1, 2, 3} >= static_cast<double>(first) ? v : Quad{}; }
inline Quad without_lane(Quad v, int lane) { return Quad{0, 1, 2, 3} != static_cast<double>(lane) ? v : Quad{}; }
#else
inline Quad larger_size(const Quad& a, const Quad& b) {
    return by_lane([&](int i) { return a[i] > fabs(b[i]) ? a[i] : fabs(b[i]); });
}
inline Quad from_lane(const Quad& v, int first) {
    return by_lane([&](int i) { return i >= first ? v[i] : 0.0; });
}
inline Quad without_lane(const Quad& v, int lane) {
    return by_lane([&](int i) { return i != lane ? v[i] : 0.0; });
}
#endif

inline double larger(double a, double b) { return a > b ? a : b; }
inline double lane_max(const Quad& v) { return larger(larger(v[0], v[1]), larger(v[2], v[3])); }
inline double lane_sum(const Quad& v) { return (v[0] + v[1]) + (v[2] + v[3]); }

}  // namespace
}  // namespace ipmx
