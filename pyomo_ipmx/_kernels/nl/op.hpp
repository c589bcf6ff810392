// The operations of expression graphs and of the programs compiled from them.
#pragma once

#include <cstdint>

namespace ipmx {

// clang-format off
#define IPMX_LEAVES(X) X(Const) X(Var) X(Param) X(Defined) X(String)
#define IPMX_UNARY(X) \
    X(Neg) X(Not) X(Abs) X(Floor) X(Ceil) X(Square) X(Sqrt) X(Exp) X(Log) X(Log10) X(Logistic) \
    X(Sin) X(Cos) X(Tan) X(Sinh) X(Cosh) X(Tanh) X(Asin) X(Acos) X(Atan) X(Asinh) X(Acosh) X(Atanh)
#define IPMX_BINARY(X) \
    X(Add) X(Sub) X(Mul) X(Div) X(Pow) X(Atan2) X(SignPow) X(Min) X(Max) X(Less) \
    X(Mod) X(IntDiv) X(Precision) X(Round) X(Trunc) \
    X(Lt) X(Le) X(Eq) X(Ge) X(Gt) X(Ne) X(And) X(Or) X(Iff)
#define IPMX_OPS(X) IPMX_LEAVES(X) IPMX_UNARY(X) IPMX_BINARY(X) X(If) X(Sum) X(Call)
// clang-format on

enum class Op : std::int32_t {
#define IPMX_NAME(name) name,
    IPMX_OPS(IPMX_NAME)
#undef IPMX_NAME
};

}  // namespace ipmx
