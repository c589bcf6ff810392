// The three programs of a shape: value, gradient and Hessian.
#pragma once

#include <array>

#include "simd/kernels.hpp"
#include "tape/terms.hpp"

namespace ipmx {

enum Stage { value_stage, gradient_stage, hessian_stage };

struct Program {
    std::array<std::vector<Instruction>, 3> code;
    int n_registers = 0;
    // A group stores one data column per entry of `varying`, which names the shape's constant, and
    // then `n_saved` columns in which a stage leaves its costly results for the later ones.
    Ints varying, is_parameter;
    int n_saved = 0;
    Ints gradient_slots;                             // one per output of the gradient stage
    std::vector<std::pair<int, int>> hessian_slots;  // one per output of the Hessian stage
    bool constant_hessian = false, is_smooth = true;

    bool is_affine() const { return is_smooth && constant_hessian && hessian_slots.empty(); }
};

Program compile(const Shape& shape);

}  // namespace ipmx
