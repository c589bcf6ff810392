// The linear part of expressions whose Params still hold their values, as the reader of Pyomo models leaves them.
#pragma once

#include <cmath>
#include <utility>

#include "nl/graph.hpp"

namespace ipmx {

inline bool is_fixed(const Node& node) { return node.op == Op::Const || node.op == Op::Param; }

class LinearWalk {
public:
    // Calls visit(node, weight) for each term of the sum that `root` amounts to.
    template <class Visit>
    void over(Node* root, double root_weight, Visit visit) {
        stack_.assign(1, {root, root_weight});
        while (!stack_.empty()) {
            const auto [node, weight] = stack_.back();
            stack_.pop_back();
            Node *a = node + 1, *b = arity(*node) == 2 ? a + a->size : a;
            if (node->op == Op::Sum || node->op == Op::Add)
                for (; a != node + node->size; a += a->size) stack_.emplace_back(a, weight);
            else if (node->op == Op::Sub)
                stack_.emplace_back(a, weight), stack_.emplace_back(b, -weight);
            else if (node->op == Op::Neg)
                stack_.emplace_back(a, -weight);
            else if (node->op == Op::Mul && is_fixed(*a) != is_fixed(*b))
                is_fixed(*a) ? stack_.emplace_back(b, weight * a->value) : stack_.emplace_back(a, weight * b->value);
            else if (node->op == Op::Div && !is_fixed(*a) && is_fixed(*b) && b->value != 0)
                stack_.emplace_back(a, weight / b->value);
            else
                visit(*node, weight);
        }
    }

    // Sets an expression's constant terms to 0, and returns their sum as one leaf.
    Node take_constant(Node* root) {
        Node sum = Node::constant(0);
        over(root, 1, [&](Node& term, double weight) {
            if (term.op == Op::Param || (term.op == Op::Const && term.value != 0)) {
                sum.op = Op::Param;  // its weight may be one
                sum.value += term.value == 0 ? 0 : weight * term.value;
                term = Node::constant(0);
            }
        });
        return sum;
    }

private:
    std::vector<std::pair<Node*, double>> stack_;
};

}  // namespace ipmx
