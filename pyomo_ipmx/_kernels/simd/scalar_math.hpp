// What each operation computes. Included once per instruction set, so everything here is local to the file.
#pragma once

#include <math.h>

#include "nl/op.hpp"

// With these declarations the compiler calls glibc's vector versions (libmvec) from vector loops.
#ifdef IPMX_LIBMVEC
extern "C" {
__attribute__((simd("notinbranch"))) double sin(double) noexcept;
__attribute__((simd("notinbranch"))) double cos(double) noexcept;
__attribute__((simd("notinbranch"))) double exp(double) noexcept;
__attribute__((simd("notinbranch"))) double log(double) noexcept;
__attribute__((simd("notinbranch"))) double pow(double, double) noexcept;
}
#endif

namespace ipmx {
namespace {

inline double to_places(double a, double places, bool truncate) {
    const double unit = pow(10.0, trunc(places));
    return (truncate ? trunc(a * unit) : nearbyint(a * unit)) / unit;
}

template <Op op>
inline double apply(double a) {
    if constexpr (op == Op::Neg)
        return -a;
    else if constexpr (op == Op::Not)
        return a == 0 ? 1.0 : 0.0;
    else if constexpr (op == Op::Abs)
        return fabs(a);
    else if constexpr (op == Op::Floor)
        return floor(a);
    else if constexpr (op == Op::Ceil)
        return ceil(a);
    else if constexpr (op == Op::Square)
        return a * a;
    else if constexpr (op == Op::Sqrt)
        return sqrt(a);
    else if constexpr (op == Op::Exp)
        return exp(a);
    else if constexpr (op == Op::Log)
        return log(a);
    else if constexpr (op == Op::Log10)
        return log10(a);
    else if constexpr (op == Op::Logistic)
        return 1 / (1 + exp(-a));
    else if constexpr (op == Op::Sin)
        return sin(a);
    else if constexpr (op == Op::Cos)
        return cos(a);
    else if constexpr (op == Op::Tan)
        return tan(a);
    else if constexpr (op == Op::Sinh)
        return sinh(a);
    else if constexpr (op == Op::Cosh)
        return cosh(a);
    else if constexpr (op == Op::Tanh)
        return tanh(a);
    else if constexpr (op == Op::Asin)
        return asin(a);
    else if constexpr (op == Op::Acos)
        return acos(a);
    else if constexpr (op == Op::Atan)
        return atan(a);
    else if constexpr (op == Op::Asinh)
        return asinh(a);
    else if constexpr (op == Op::Acosh)
        return acosh(a);
    else
        return atanh(a);
}

template <Op op>
inline double apply(double a, double b) {
    if constexpr (op == Op::Add)
        return a + b;
    else if constexpr (op == Op::Sub)
        return a - b;
    else if constexpr (op == Op::Mul)
        return a * b;
    else if constexpr (op == Op::Div)
        return a / b;
    else if constexpr (op == Op::Pow)
        return pow(a, b);
    else if constexpr (op == Op::Atan2)
        return atan2(a, b);
    else if constexpr (op == Op::SignPow)
        return copysign(pow(fabs(a), b), a);
    // An undefined operand must not vanish in a comparison.
    else if constexpr (op == Op::Min)
        return a <= b || a != a ? a : b;
    else if constexpr (op == Op::Max)
        return a >= b || a != a ? a : b;
    else if constexpr (op == Op::Less)
        return a < b ? 0.0 : a - b;
    else if constexpr (op == Op::Mod)
        return fmod(a, b);
    else if constexpr (op == Op::IntDiv)
        return trunc(a / b);
    else if constexpr (op == Op::Precision)
        return a == 0 ? a : to_places(a, b - 1 - floor(log10(fabs(a))), false);
    else if constexpr (op == Op::Round)
        return to_places(a, b, false);
    else if constexpr (op == Op::Trunc)
        return to_places(a, b, true);
    else if constexpr (op == Op::Lt)
        return a < b ? 1.0 : 0.0;
    else if constexpr (op == Op::Le)
        return a <= b ? 1.0 : 0.0;
    else if constexpr (op == Op::Eq)
        return a == b ? 1.0 : 0.0;
    else if constexpr (op == Op::Ge)
        return a >= b ? 1.0 : 0.0;
    else if constexpr (op == Op::Gt)
        return a > b ? 1.0 : 0.0;
    else if constexpr (op == Op::Ne)
        return a != b ? 1.0 : 0.0;
    else if constexpr (op == Op::And)
        return a != 0 && b != 0 ? 1.0 : 0.0;
    else if constexpr (op == Op::Or)
        return a != 0 || b != 0 ? 1.0 : 0.0;
    else
        return (a != 0) == (b != 0) ? 1.0 : 0.0;
}

inline double apply(Op op, double a, double b) {
    switch (op) {
#define IPMX_CASE(name) \
    case Op::name:      \
        return apply<Op::name>(a);
        IPMX_UNARY(IPMX_CASE)
#undef IPMX_CASE
#define IPMX_CASE(name) \
    case Op::name:      \
        return apply<Op::name>(a, b);
        IPMX_BINARY(IPMX_CASE)
#undef IPMX_CASE
        default:
            return NAN;
    }
}

}  // namespace
}  // namespace ipmx
