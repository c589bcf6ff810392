#pragma once

#include <vector>

namespace ipmx {

struct Linearity {
    std::vector<char> is_varying;    // by entry of the Jacobian
    std::vector<char> is_nonlinear;  // by variable, in any row or in the objective
    std::vector<char> is_opaque;     // by row: it may depend on variables in which it has no derivative
};

}  // namespace ipmx
