// Short vectors of doubles. A Quad is one AVX register, or two halves: of NEON or SSE2 where the compiler has vector
// types, and else of plain doubles.
#pragma once

#include <math.h>
#include <string.h>
#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace ipmx {
namespace {

#ifdef __GNUC__
// The larger of a and |b|.
template <class V>
inline V larger_size(V a, V b) {
    b = b > -b ? b : -b;
    return a > b ? a : b;
}
template <class V>
inline V where_at_least(V index, double first, V v) {
    return index >= first ? v : V{};
}
template <class V>
inline V where_not(V index, double lane, V v) {
    return index != lane ? v : V{};
}
typedef double Pair __attribute__((vector_size(16)));
#else
struct Pair {
    double a, b;
    double operator[](int i) const { return i ? b : a; }
};
inline Pair operator+(Pair u, Pair v) { return {u.a + v.a, u.b + v.b}; }
inline Pair operator-(Pair u, Pair v) { return {u.a - v.a, u.b - v.b}; }
inline Pair operator*(Pair u, Pair v) { return {u.a * v.a, u.b * v.b}; }
inline Pair operator*(Pair u, double v) { return {u.a * v, u.b * v}; }
inline Pair larger_size(Pair u, Pair v) {
    return {u.a > fabs(v.a) ? u.a : fabs(v.a), u.b > fabs(v.b) ? u.b : fabs(v.b)};
}
inline Pair where_at_least(Pair i, double first, Pair v) { return {i.a >= first ? v.a : 0, i.b >= first ? v.b : 0}; }
inline Pair where_not(Pair i, double lane, Pair v) { return {i.a != lane ? v.a : 0, i.b != lane ? v.b : 0}; }
#endif

#if defined(__GNUC__) && (defined(__AVX2__) || defined(__AVX512F__))
typedef double Quad __attribute__((vector_size(32)));
#else
struct Quad {
    Quad() = default;
    Quad(Pair first, Pair second) : low(first), high(second) {}
    Quad(double a, double b, double c, double d) : low{a, b}, high{c, d} {}
    double operator[](int i) const { return i < 2 ? low[i] : high[i - 2]; }
    Pair low, high;
};
inline Quad operator+(Quad a, Quad b) { return {a.low + b.low, a.high + b.high}; }
inline Quad operator-(Quad a, Quad b) { return {a.low - b.low, a.high - b.high}; }
inline Quad operator*(Quad a, Quad b) { return {a.low * b.low, a.high * b.high}; }
inline Quad operator*(Quad a, double b) { return {a.low * b, a.high * b}; }
inline Quad larger_size(Quad a, Quad b) { return {larger_size(a.low, b.low), larger_size(a.high, b.high)}; }
inline Quad where_at_least(Quad index, double first, Quad v) {
    return {where_at_least(index.low, first, v.low), where_at_least(index.high, first, v.high)};
}
inline Quad where_not(Quad index, double lane, Quad v) {
    return {where_not(index.low, lane, v.low), where_not(index.high, lane, v.high)};
}
#define IPMX_QUAD_IN_HALVES
#endif

#if defined(__GNUC__) && defined(__AVX512F__)
typedef double Wide __attribute__((vector_size(64)));
#else
using Wide = Quad;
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

#ifdef IPMX_QUAD_IN_HALVES
// A copy of the whole would go through the stack.
template <>
inline Quad load<Quad>(const double* from) {
    return {load<Pair>(from), load<Pair>(from + 2)};
}
inline void store(double* to, const Quad& v) { store(to, v.low), store(to + 2, v.high); }
#endif

// Zeroes the lanes before `first`.
inline Quad from_lane(Quad v, int first) { return where_at_least(Quad{0, 1, 2, 3}, first, v); }
inline Quad without_lane(Quad v, int lane) { return where_not(Quad{0, 1, 2, 3}, lane, v); }

// Bit i is set if lane i is not 0.
inline unsigned nonzero_lanes(const Quad& v) {
#ifdef IPMX_QUAD_IN_HALVES
    return unsigned{v[0] != 0} | unsigned{v[1] != 0} << 1 | unsigned{v[2] != 0} << 2 | unsigned{v[3] != 0} << 3;
#else
    return __builtin_ia32_movmskpd256(reinterpret_cast<Quad>(v != 0));
#endif
}

inline int lowest_bit(unsigned bits) {
#ifdef __GNUC__
    return __builtin_ctz(bits);
#else
    unsigned long place;
    _BitScanForward(&place, bits);
    return static_cast<int>(place);
#endif
}

inline double larger(double a, double b) { return a > b ? a : b; }
inline double lane_max(const Quad& v) { return larger(larger(v[0], v[1]), larger(v[2], v[3])); }
inline double lane_sum(const Quad& v) { return (v[0] + v[1]) + (v[2] + v[3]); }

}  // namespace
}  // namespace ipmx
