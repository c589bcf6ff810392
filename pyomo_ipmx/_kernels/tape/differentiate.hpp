// Symbolic value, gradient and Hessian of one shape.
#pragma once

#include <optional>

#include "tape/algebra.hpp"
#include "tape/terms.hpp"

namespace ipmx {

// Nonzero derivatives, sorted by key: the slot, or pair_key of two slots.
using Sparse = std::vector<std::pair<int, Value>>;

constexpr int pair_key(int high, int low) { return high << 16 | low; }
constexpr int high_slot(int key) { return key >> 16; }
constexpr int low_slot(int key) { return key & 0xFFFF; }

struct Derivatives {
    Value value;
    Sparse gradient, hessian;
};

// `constants[k]` stands for the shape's k-th Const or Param.
Derivatives differentiate(const Shape& shape, const std::vector<Value>& constants, Algebra& algebra);

}  // namespace ipmx
