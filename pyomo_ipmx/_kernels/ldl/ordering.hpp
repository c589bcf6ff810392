// Fill-reducing orders.
#pragma once

#include "ldl/analysis.hpp"

namespace ipmx {

// Both triangles of a symmetric pattern given by one, without the diagonal.
Pattern adjacency_of(const Pattern& triangle);

// The nodes in elimination order. `by_fill` ranks them by estimated fill instead of degree. `effort` is the
// number of operations that may be spent on nearly dense rows.
Ints minimum_degree_order(const Pattern& adjacency, bool by_fill, double effort);

// The length of the longest rows that such an `effort` pays for. Longer ones are left out, and ordered last.
double longest_kept(const Pattern& adjacency, double effort);

// Nested dissection, with the `known` order inside the smallest pieces. Empty if it is seen to be the worse of the two.
Ints level_dissection_order(const Pattern& adjacency, const EliminationTree& known);

// The graph with a node for each of the `leaders`, which stands for its partner too, if that is not -1.
Pattern merged(const Pattern& adjacency, const Ints& leaders, const Ints& partner);

// A tree that is one long thin path, as of a differential equation, gives a second thread nothing to do. This order
// has two halves instead. It is empty for any other tree.
Ints two_ended_order(const Pattern& adjacency, const EliminationTree& tree);

}  // namespace ipmx
