// A model's functions as expression trees, stored flat and in prefix order.
#pragma once

#include <string>

#include "common/pattern.hpp"
#include "nl/op.hpp"

namespace ipmx {

struct Node {
    Op op;
    int size;  // of the subtree: the next sibling is this far ahead
    union {
        double value;  // Const
        struct {
            int index;  // of a leaf, or of the function that a Call calls
            int count;  // operands of a Sum or a Call
        } ref;
    };

    static Node constant(double value) {
        Node node{Op::Const, 1, {}};
        node.value = value;
        return node;
    }
    static Node make(Op op, int index = 0, int count = 0) {
        Node node{op, 1, {}};
        node.ref = {index, count};
        return node;
    }
};

inline int arity(Op op, int count) {
    if (op < Op::Neg) return 0;
    if (op < Op::Add) return 1;
    if (op < Op::If) return 2;
    return op == Op::If ? 3 : count;
}

inline int arity(const Node& node) { return node.op == Op::Const ? 0 : arity(node.op, node.ref.count); }

// An expression (root < 0: none) plus a linear part.
struct Function {
    int root = -1, linear_start = 0, linear_count = 0;
};

struct Graph {
    int n_variables = 0, n_parameters = 0;
    std::vector<Node> nodes;
    Ints linear_index;
    Reals linear_coefficient;
    std::vector<Function> rows, objectives, defined;
    std::vector<std::string> strings;

    // Sets the subtree sizes of the complete expression that runs from `root` to the last node.
    void close_expression(int root) {
        for (int i = checked_count(nodes.size()) - 1; i >= root; --i) {
            int end = i + 1;
            for (int k = arity(nodes[i]); k > 0; --k) end += nodes[end].size;
            nodes[i].size = end - i;
        }
    }
};

// Input that is malformed, or that asks for something the solver does not do.
struct ModelError : std::runtime_error {
    using std::runtime_error::runtime_error;
};

}  // namespace ipmx
