// Splits every function into a constant, a linear part and weighted terms, and sorts the terms by shape.
//
// An *owner* is a function: the rows, then the objective, then the intermediates. An intermediate
// is a defined variable, or a piece cut from a long expression so that every shape stays small.
// A *column* is a variable (0 to n - 1) or an intermediate (from n on).
#pragma once

#include "nl/graph.hpp"

namespace ipmx {

// A token of a shape. `arg` is the slot of a Var, or the operand count of a Sum.
struct Token {
    Op op;
    int arg;
};

// All terms with the same prefix form, up to their columns and constants.
struct Shape {
    std::vector<Token> tokens;
    int n_slots = 0, n_constants = 0;
    Ints owner, slots;  // slots and constants are stored term by term
    Reals weight, constants;

    int count() const { return size_of(owner); }
    // A call of an imported function: its tokens are the Call, then a Var, a Const or a String per argument.
    bool is_call() const { return tokens[0].op == Op::Call; }
};

struct Terms {
    int n_variables = 0, n_rows = 0, n_intermediates = 0;
    Reals constant;  // by owner
    Pattern linear;  // owners by columns; may hold zeros and repeats
    Reals coefficient;
    std::vector<Shape> shapes;

    int objective() const { return n_rows; }
    int n_owners() const { return n_rows + 1 + n_intermediates; }
    int owner_of(int column) const { return column - n_variables + n_rows + 1; }
};

// `objective` < 0 gives the objective 0. A Param is stored as a constant whose value is its index.
Terms split_into_terms(const Graph& graph, int objective, double objective_weight);

// For each owner, the length of the longest chain of intermediates below it. Rows and objective get the top level.
Ints dependency_levels(const Terms& terms);

}  // namespace ipmx
