// Fill-reducing orders.
#pragma once

#include "common/pattern.hpp"

namespace ipmx {

// Both triangles of a symmetric pattern given by one, without the diagonal.
Pattern adjacency_of(const Pattern& triangle);

// The nodes in elimination order. `by_fill` ranks them by estimated fill instead of degree.
Ints minimum_degree_order(const Pattern& adjacency, bool by_fill);

// The same, but each row is next to its partner, if that is not -1.
Ints paired_order(const Pattern& adjacency, const Ints& partner);

}  // namespace ipmx
