// The decomposition of Dulmage and Mendelsohn, after Pothen and Fan, "Computing the block triangular form of a sparse
// matrix".
#pragma once

#include "common/pattern.hpp"

namespace ipmx {

constexpr int overdetermined = -1, underdetermined = -2;

// For each row and each column: one of those two parts, or the number of its square block. A block needs only those
// with lower numbers.
std::pair<Ints, Ints> blocks_of(const Pattern& matrix, int n_cols);

}  // namespace ipmx
