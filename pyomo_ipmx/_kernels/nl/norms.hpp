// Finds the Euclidean norms in a graph: roots of sums of squares, which have a kink where they vanish.
#pragma once

#include <cmath>
#include <cstring>

#include "nl/graph.hpp"

namespace ipmx {

class NormFinder {
public:
    NormFinder(const Graph& graph, const double* parameters)
        : graph_(graph), nodes_(graph.nodes), parameters_(parameters) {}

    // With `only_summed`, none that stands directly in a denominator or under a function that is not monotone.
    Ints find(bool only_summed) {
        Ints norms;
        std::vector<char> is_hidden(only_summed ? nodes_.size() : 0);
        for (int i = 0; i < size_of(nodes_); ++i) {
            const Op op = nodes_[i].op;
            if (only_summed && op == Op::Div) is_hidden[second(i)] = true;
            if (only_summed && (op == Op::Pow || (op > Op::Abs && op < Op::Add && op != Op::Exp)))
                is_hidden[i + 1] = true;
            const bool is_root = op == Op::Sqrt || (op == Op::Pow && number(second(i)) == 0.5);
            if (is_root && !(only_summed && is_hidden[i]) && is_sum_of_squares(i + 1)) norms.push_back(i);
        }
        return norms;
    }

private:
    int second(int i) const { return i + 1 + nodes_[i + 1].size; }
    double number(int i) const {
        const Node& node = nodes_[i];
        return node.op == Op::Const ? node.value : node.op == Op::Param ? parameters_[node.ref.index] : NAN;
    }
    bool are_twins(int a, int b) const {
        return nodes_[a].size == nodes_[b].size && !std::memcmp(&nodes_[a], &nodes_[b], nodes_[a].size * sizeof(Node));
    }

    bool is_sum_of_squares(int root) {
        int squares = 0, budget = size_of(nodes_);
        for (pending_.assign(1, root); !pending_.empty() && budget-- > 0;) {
            const int i = pending_.back(), a = i + 1;
            const Op op = nodes_[i].op;
            pending_.pop_back();
            if (op == Op::Square || (op == Op::Pow && number(second(i)) == 2) ||
                (op == Op::Mul && are_twins(a, second(i))))
                ++squares;
            else if (op == Op::Sum || op == Op::Add)
                for (int child = a; child < i + nodes_[i].size; child += nodes_[child].size) pending_.push_back(child);
            else if (op == Op::Mul && number(a) >= 0)
                pending_.push_back(second(i));
            else if ((op == Op::Mul || op == Op::Div) && number(second(i)) >= 0)
                pending_.push_back(a);
            else if (op == Op::Defined && graph_.defined[nodes_[i].ref.index].root >= 0)
                pending_.push_back(graph_.defined[nodes_[i].ref.index].root);
            else if (number(i) != 0)
                return false;
        }
        return squares > 0 && pending_.empty();
    }

    const Graph& graph_;
    const std::vector<Node>& nodes_;
    const double* parameters_;
    Ints pending_;
};

}  // namespace ipmx
