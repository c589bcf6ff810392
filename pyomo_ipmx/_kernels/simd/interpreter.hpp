// Runs a shape's program on a block of terms at a time, one vector loop per instruction.
#pragma once

#include "simd/kernels.hpp"
#include "simd/scalar_math.hpp"

namespace ipmx {
namespace {

template <class F>
inline void fill(double* __restrict out, int n, F f) {
    n &= -lanes;  // tells the compiler that no remainder loop is needed
    for (int i = 0; i < n; ++i) out[i] = f(i);
}

void run_block(const Batch& batch, int first, Registers registers, double* out) {
    const int count = batch.count - first < block_size ? batch.count - first : block_size;
    const int n = (count + lanes - 1) & -lanes;
    alignas(64) double scaled[block_size], product[block_size];
    const double* weight = batch.weight + first;
    if (batch.multiplier) {
        const int* owner = batch.owner + first;
        fill(scaled, n, [&](int i) { return weight[i] * batch.multiplier[owner[i]]; });
        weight = scaled;
    }
    for (const Instruction* in = batch.code; in != batch.code_end; ++in) {
        if (in->op == Op::Param) {
            registers.at[in->result] = batch.data + in->operand[0] * batch.stride + first;
            continue;
        }
        if (in->op == Op::Sum) {
            const double *a = registers.at[in->operand[0]], sign = in->value;
            const int* destination = batch.destination + in->operand[1] * batch.stride + first;
            // A term of weight 0 may be undefined: it belongs to a branch not taken.
            fill(product, n, [&](int i) {
                const double term = sign * weight[i] * a[i];
                return weight[i] == 0 ? 0.0 : term;
            });
            for (int i = 0; i < count; ++i) out[destination[i]] += product[i];
            continue;
        }
        double* result = in->save_to < 0 ? registers.values + in->result * block_size
                                         : batch.data + in->save_to * batch.stride + first;
        const auto operand = [&](int k) { return registers.at[in->operand[k]]; };
        switch (in->op) {
            case Op::Const:
                fill(result, n, [value = in->value](int) { return value; });
                break;
            case Op::Var: {
                const int* column = batch.slots + in->operand[0] * batch.stride + first;
                fill(result, n, [column, point = batch.point](int i) { return point[column[i]]; });
                break;
            }
            case Op::If:
                fill(result, n, [c = operand(0), a = operand(1), b = operand(2)](int i) {
                    const double yes = a[i], no = b[i];
                    return c[i] != 0 ? yes : no;
                });
                break;
#define IPMX_CASE(name)                                                             \
    case Op::name:                                                                  \
        fill(result, n, [a = operand(0)](int i) { return apply<Op::name>(a[i]); }); \
        break;
                IPMX_UNARY(IPMX_CASE)
#undef IPMX_CASE
#define IPMX_CASE(name)                                                                                   \
    case Op::name:                                                                                        \
        fill(result, n, [a = operand(0), b = operand(1)](int i) { return apply<Op::name>(a[i], b[i]); }); \
        break;
                IPMX_BINARY(IPMX_CASE)
#undef IPMX_CASE
            default:
                break;
        }
        registers.at[in->result] = result;
    }
}

void run_terms(const Batch& batch, int first, int last, Registers registers, double* out) {
    for (int at = first; at < last; at += block_size) run_block(batch, at, registers, out);
}

}  // namespace
}  // namespace ipmx
