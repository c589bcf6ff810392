// A Pyomo model's expressions as they are written, whatever the values of their leaves, and the graph that they make
// for given values. So a change of Params or of fixed variables needs no new look at the model's expressions.
#pragma once

#include <functional>

#include "nl/graph.hpp"

namespace ipmx {

struct Outline {
    enum class Role { row, whole_row, objective };  // a row's constant goes to its limits, unless it stays whole
    struct Item {
        Role role;
        double limit[2];
        bool is_computed[2];  // then the limit's expression follows the item's own
    };

    // In prefix order. A Var is any leaf, by its number. A Defined is a named expression, and has a count of 1 where
    // its content follows.
    std::vector<Node> tokens;
    std::vector<Item> items;
    std::vector<std::string> strings;
    Ints kept;  // leaves that are variables of the graph even if nothing uses them
    int n_leaves = 0, n_named = 0;
};

struct Folded {
    Graph graph;
    Ints variables, defined, functions;  // for each of the graph's, its number in the outline
    Reals parameters, lower, upper;
    std::vector<bool> is_nonlinear;  // by objective
    bool has_sound_limits = true;    // or else a computed one makes no row, and the item's own number stands for it
};

// The items that depend on a fixed leaf or on a named expression, and the positions of the `rows` among them.
Outline varying_part(const Outline& outline, const double* leaves, Ints& rows);

// The value of a Call whose operands, which follow it, are all given.
using CallValue = std::function<double(const Node* call)>;

// `leaves` has the value of each that is fixed, and NaN for a free variable.
Folded fold(const Outline& outline, const double* leaves, const CallValue& call_value);

}  // namespace ipmx
