// The composition rules of Boyd and Vandenberghe, "Convex Optimization", section 3.2. Intervals give the signs.
#include "presolve/propagation.hpp"

namespace ipmx {
namespace composition {

constexpr char unknown = 0, convex = 1, concave = 2, affine = convex | concave, constant = affine | 4;

char negated(char shape) { return shape == convex ? concave : shape == concave ? convex : shape; }

char scaled(char shape, Interval factor) {
    return (shape & affine) == affine ? shape
           : factor.lower >= 0        ? shape
           : factor.upper <= 0        ? negated(shape)
                                      : unknown;
}

// Of g(inner), where g is `outer` and has the `trend` 1 if it rises, -1 if it falls, and else 0.
char composed(char outer, int trend, char inner) {
    return inner == affine || (trend > 0 && inner == outer) || (trend < 0 && inner == negated(outer)) ? outer : unknown;
}

int sign_of(Interval a) { return a.lower >= 0 ? 1 : a.upper <= 0 ? -1 : 0; }

char of_power(char base, Interval range, double exponent) {
    if (exponent == 1) return base;
    const int sign = sign_of(range), slope = exponent > 0 ? 1 : -1;
    if (exponent != std::floor(exponent)) {
        if (exponent < 1) return composed(exponent > 0 ? concave : convex, slope, base);
        return composed(convex, sign > 0, base);  // else the domain may fall into pieces
    }
    const bool is_even = std::fmod(exponent, 2) == 0;
    if (sign == 0) return is_even && exponent > 0 ? composed(convex, 0, base) : unknown;
    return composed(is_even || sign > 0 ? convex : concave, is_even ? sign * slope : slope, base);
}

}  // namespace composition

// `shapes` are those of the nodes of the function at hand, and `leaves` those of the variables and defined variables.
char Propagation::curvature_at(int i, const char* shapes, const std::vector<char>& leaves) const {
    using namespace composition;
    const Node& node = graph_.nodes[i];
    const int count = arity(node), j = count > 1 ? second(i) : i + 1;
    if (node.op == Op::Var || node.op == Op::Defined) return leaves[node.ref.index + (node.op == Op::Var ? 0 : n_)];
    char sum = constant;
    for (int k = 0, child = i + 1; k < count; ++k, child += graph_.nodes[child].size) sum &= shapes[child - root_];
    if (sum == constant) return constant;
    const char a = shapes[i + 1 - root_], b = shapes[j - root_];
    const Interval first = at(i + 1), other = at(j);
    switch (node.op) {
        case Op::Add:
        case Op::Sum:
            return sum;
        case Op::Sub:
            return a & negated(b);
        case Op::Neg:
            return negated(a);
        case Op::Mul:
            if (is_square(i)) return of_power(a, first, 2);
            return a == constant ? scaled(b, first) : b == constant ? scaled(a, other) : unknown;
        case Op::Div:
            return b == constant ? scaled(a, other) : a == constant ? scaled(of_power(b, other, -1), first) : unknown;
        case Op::Pow:
            if (a == constant && first.lower > 0) return composed(convex, sign_of(first - Interval{1, 1}), b);
            return b == constant && other.lower == other.upper ? of_power(a, first, other.lower) : unknown;
        case Op::Square:
        case Op::Abs:
        case Op::Cosh:
            return composed(convex, sign_of(first), a);
        case Op::Exp:
            return composed(convex, 1, a);
        case Op::Sqrt:
        case Op::Log:
        case Op::Log10:
            return composed(concave, 1, a);
        case Op::Max:
            return sum & convex;
        case Op::Min:
            return sum & concave;
        default:
            return unknown;
    }
}

Ints Propagation::curvatures(std::vector<Interval> bounds, Shape* by_node) {
    using namespace composition;
    ranges = std::move(bounds);
    ranges.resize(users_.rows());
    std::vector<char> leaves(ranges.size(), unknown), shapes;
    for (int j = 0; j < n_; ++j) leaves[j] = ranges[j].lower == ranges[j].upper ? constant : affine;
    const auto shape_of = [&](const Function& function, Interval& range) {
        const int size = (root_ = function.root) < 0 ? 0 : graph_.nodes[root_].size;
        if (size_of(nodes_) < size) nodes_.resize(size);
        shapes.resize(size);
        for (int i = root_ + size - 1; size > 0 && i >= root_; --i) {
            char& shape = shapes[i - root_];
            at(i) = forward(i), shape = curvature_at(i, shapes.data(), leaves);
            if (by_node) shape |= by_node[i].curvature & affine, by_node[i] = {shape & affine, at(i)};
        }
        char shape = size > 0 ? shapes[0] : constant;
        range = size > 0 ? at(root_) : Interval{0, 0};
        for (int q = function.linear_start; q < function.linear_start + function.linear_count; ++q) {
            const int k = graph_.linear_index[q];
            const Interval factor{graph_.linear_coefficient[q], graph_.linear_coefficient[q]};
            shape &= scaled(leaves[k], factor), range = range + factor * ranges[k];
        }
        return shape;
    };
    // One that uses a later one stays unknown.
    for (int k = 0; k < size_of(graph_.defined); ++k) {
        Interval range;
        leaves[n_ + k] = shape_of(graph_.defined[k], range), ranges[n_ + k] = range;
    }
    Ints rows(m_);
    Interval unused;
    for (int i = 0; i < m_; ++i) rows[i] = shape_of(graph_.rows[i], unused) & affine;
    return rows;
}

}  // namespace ipmx
