#include "tape/terms.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <unordered_map>

namespace ipmx {
namespace {

// A shape's Hessian program grows with the cube of its slots at worst, so shapes are kept small.
constexpr int max_slots = 16, max_tokens = 256;
// An inner sum beyond these sizes is cheaper as an intermediate, through the sparse chain rule.
constexpr int max_sum_operands = 4, max_sum_nodes = 40;
// Equal pieces up to this size become one intermediate. The bound keeps deep chains linear.
constexpr int max_shared_nodes = 1000;

std::uint64_t mix(std::uint64_t hash, std::uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15ULL;
    return hash ^ (hash >> 29);
}

template <class T>
std::uint64_t hash_of(const T* items, int count) {
    std::uint64_t hash = 0, word;
    const char* bytes = reinterpret_cast<const char*>(items);
    for (std::size_t at = 0; at < count * sizeof(T); at += sizeof word) {
        std::memcpy(&word, bytes + at, sizeof word);
        hash = mix(hash, word);
    }
    return hash;
}

class Splitter {
public:
    Splitter(const Graph& graph, Terms& terms)
        : graph_(graph),
          nodes_(graph.nodes.data()),
          terms_(terms),
          uses_(graph.defined.size()),
          defined_column_(graph.defined.size(), -1) {
        if (uses_.empty()) return;
        for (const Node& node : graph.nodes)
            if (node.op == Op::Defined) ++uses_[node.ref.index];
    }

    void add_owner(const Function& function, double weight) {
        owner_ = size_of(terms_.constant);
        terms_.constant.push_back(0);
        for (int k = function.linear_start; k < function.linear_start + function.linear_count; ++k)
            add_linear(graph_.linear_index[k], weight * graph_.linear_coefficient[k]);
        if (function.root >= 0) flatten(function.root, weight);
        terms_.linear.end_row();
    }

    void add_intermediates() {
        for (std::size_t k = 0; k < pieces_.size(); ++k) add_owner({pieces_[k], 0, 0}, 1);
        terms_.n_intermediates = size_of(pieces_);
    }

private:
    int second(int i) const { return i + 1 + nodes_[i + 1].size; }
    bool is_constant(int i) const { return nodes_[i].op == Op::Const; }

    void add_linear(int column, double coefficient) {
        terms_.linear.index.push_back(column);
        terms_.coefficient.push_back(coefficient);
    }

    void flatten(int root, double root_weight) {
        stack_.assign(1, {root, root_weight});
        while (!stack_.empty()) {
            const auto [i, weight] = stack_.back();
            stack_.pop_back();
            const Node& node = nodes_[i];
            switch (node.op) {
                case Op::Const:
                    terms_.constant[owner_] += weight * node.value;
                    break;
                case Op::Var:
                    add_linear(node.ref.index, weight);
                    break;
                case Op::Defined:
                    if (uses_[node.ref.index] == 1)
                        stack_.emplace_back(graph_.defined[node.ref.index].root, weight);
                    else
                        add_linear(column_of_leaf(node), weight);
                    break;
                case Op::Neg:
                    stack_.emplace_back(i + 1, -weight);
                    break;
                case Op::Add:
                case Op::Sub:
                    stack_.emplace_back(second(i), node.op == Op::Add ? weight : -weight);
                    stack_.emplace_back(i + 1, weight);
                    break;
                case Op::Sum:
                    for (int k = 0, child = i + 1; k < node.ref.count; ++k, child += nodes_[child].size)
                        stack_.emplace_back(child, weight);
                    std::reverse(stack_.end() - node.ref.count, stack_.end());
                    break;
                case Op::Call:
                    add_call(i, weight);
                    break;
                default:
                    if (node.op == Op::Mul && is_constant(i + 1))
                        stack_.emplace_back(i + 2, weight * nodes_[i + 1].value);
                    else if (node.op == Op::Mul && is_constant(second(i)))
                        stack_.emplace_back(i + 1, weight * nodes_[second(i)].value);
                    else if (node.op == Op::Div && is_constant(second(i)) && nodes_[second(i)].value != 0)
                        stack_.emplace_back(i + 1, weight / nodes_[second(i)].value);
                    else
                        add_term(i, weight);
            }
        }
    }

    int new_intermediate(int root) {
        pieces_.push_back(root);
        return checked_count(terms_.n_variables + pieces_.size() - 1);
    }

    int column_of_leaf(const Node& node) {
        if (node.op == Op::Var) return node.ref.index;
        int& column = defined_column_[node.ref.index];
        if (column < 0) column = new_intermediate(graph_.defined[node.ref.index].root);
        return column;
    }

    int cut(int root) {
        const int size = nodes_[root].size;
        if (size > max_shared_nodes) return new_intermediate(root);
        const auto [entry, is_new] = shared_.try_emplace(hash_of(nodes_ + root, size), 0);
        if (is_new) return entry->second = new_intermediate(root);
        const int other = pieces_[entry->second - terms_.n_variables];
        const bool equal =
            nodes_[other].size == size && !std::memcmp(nodes_ + other, nodes_ + root, size * sizeof(Node));
        return equal ? entry->second : new_intermediate(root);
    }

    bool must_cut(const Node& node, int pending) const {
        if (node.op == Op::Call || size_of(slots_) + pending >= max_slots || size_of(tokens_) >= max_tokens)
            return true;
        if (node.op == Op::Sum && node.ref.count > max_sum_operands) return true;
        return (node.op == Op::Sum || node.op == Op::Add || node.op == Op::Sub) && node.size > max_sum_nodes;
    }

    void push_column(int column) {
        const auto slot = std::find(slots_.begin(), slots_.end(), column);
        tokens_.push_back({Op::Var, static_cast<int>(slot - slots_.begin())});
        if (slot == slots_.end()) slots_.push_back(column);
    }

    void add_term(int root, double weight) {
        tokens_.clear(), slots_.clear(), constants_.clear(), exponents_.clear();
        for (int i = root, pending = 1; pending > 0; --pending) {
            const Node& node = nodes_[i];
            if (node.op == Op::Const) {
                // Exponents that allow a cheaper program are part of the shape, so they are the same in all its terms.
                const bool is_exponent = !exponents_.empty() && exponents_.back() == i;
                if (is_exponent) exponents_.pop_back();
                const double twice = 2 * node.value;
                const bool special = is_exponent && std::abs(twice) <= 16 && twice == std::floor(twice);
                tokens_.push_back({Op::Const, special ? 32 + static_cast<int>(twice) : 0});
                constants_.push_back(node.value);
            } else if (node.op == Op::Param) {
                tokens_.push_back({Op::Param, 0});
                constants_.push_back(node.ref.index);
            } else if (node.op == Op::Var || node.op == Op::Defined) {
                push_column(column_of_leaf(node));
            } else if (node.op == Op::String) {
                throw ModelError("a string is used as a number");
            } else if (i != root && must_cut(node, pending)) {
                push_column(cut(i));
            } else if (node.op == Op::Mul && is_constant(i + 1) && nodes_[i + 1].value == -1) {
                tokens_.push_back({Op::Neg, 0});
                ++pending, i += 2;
                continue;
            } else {
                if (node.op == Op::Pow && is_constant(second(i))) exponents_.push_back(second(i));
                tokens_.push_back({node.op, node.op == Op::Sum ? node.ref.count : 0});
                pending += arity(node), ++i;
                continue;
            }
            i += node.size;
        }
        store_term(weight);
    }

    // Each argument is an intermediate of its own, so the slots are distinct.
    void add_call(int root, double weight) {
        tokens_.assign(1, {Op::Call, nodes_[root].ref.index});
        slots_.clear(), constants_.clear();
        for (int k = 0, i = root + 1; k < nodes_[root].ref.count; ++k, i += nodes_[i].size) {
            if (nodes_[i].op == Op::String) {
                const int index = nodes_[i].ref.index;
                tokens_.push_back({Op::String, strings_.try_emplace(graph_.strings[index], index).first->second});
            } else {
                const auto varies = [](const Node& node) { return node.op == Op::Var || node.op == Op::Defined; };
                const bool is_constant = std::none_of(nodes_ + i, nodes_ + i + nodes_[i].size, varies);
                tokens_.push_back({is_constant ? Op::Const : Op::Var, size_of(slots_)});
                slots_.push_back(new_intermediate(i));
            }
        }
        store_term(weight);
    }

    Shape& find_shape() {
        const int count = size_of(tokens_);
        for (std::uint64_t hash = hash_of(tokens_.data(), count);; ++hash) {
            const auto [entry, is_new] = shape_index_.try_emplace(hash, size_of(terms_.shapes));
            if (is_new) terms_.shapes.push_back({tokens_, size_of(slots_), size_of(constants_), {}, {}, {}, {}});
            Shape& shape = terms_.shapes[entry->second];
            if (size_of(shape.tokens) == count &&
                !std::memcmp(shape.tokens.data(), tokens_.data(), count * sizeof(Token)))
                return shape;
        }
    }

    void store_term(double weight) {
        Shape& shape = find_shape();
        shape.owner.push_back(owner_);
        shape.weight.push_back(weight);
        for (int column : slots_) shape.slots.push_back(column);
        for (double value : constants_) shape.constants.push_back(value);
    }

    const Graph& graph_;
    const Node* nodes_;
    Terms& terms_;
    int owner_ = 0;
    Ints uses_, defined_column_, pieces_, slots_, exponents_;
    Reals constants_;
    std::vector<Token> tokens_;
    std::vector<std::pair<int, double>> stack_;
    std::unordered_map<std::uint64_t, int> shape_index_, shared_;
    std::unordered_map<std::string, int> strings_;
};

}  // namespace

Terms split_into_terms(const Graph& graph, int objective, double objective_weight) {
    Terms terms;
    terms.n_variables = graph.n_variables;
    terms.n_rows = size_of(graph.rows);
    terms.linear.index.reserve(graph.linear_index.size());
    terms.coefficient.reserve(graph.linear_index.size());
    Splitter splitter(graph, terms);
    for (const Function& row : graph.rows) splitter.add_owner(row, 1);
    splitter.add_owner(objective < 0 ? Function{} : graph.objectives.at(objective), objective_weight);
    splitter.add_intermediates();
    return terms;
}

Ints dependency_levels(const Terms& terms) {
    const int n = terms.n_variables, first = terms.objective() + 1, count = terms.n_intermediates;
    Ints level(terms.n_owners(), 0), waiting(count, 0), used, user;
    const auto add_edge = [&](int owner, int column) {
        if (owner < first || column < n) return;
        used.push_back(column - n);
        user.push_back(owner - first);
        ++waiting[owner - first];
    };
    for (int owner = first; owner < terms.n_owners(); ++owner)
        for (int q = terms.linear.start[owner]; q < terms.linear.start[owner + 1]; ++q)
            add_edge(owner, terms.linear.index[q]);
    for (const Shape& shape : terms.shapes)
        for (std::size_t q = 0; count > 0 && q < shape.slots.size(); ++q)
            add_edge(shape.owner[q / shape.n_slots], shape.slots[q]);

    const Pattern edges = bucket(count, used);
    Ints ready;
    for (int k = 0; k < count; ++k)
        if (waiting[k] == 0) ready.push_back(k);
    int top = 0;
    for (std::size_t next = 0; next < ready.size(); ++next) {
        const int k = ready[next], above = level[first + k] + 1;
        top = std::max(top, above);
        for (int q = edges.start[k]; q < edges.start[k + 1]; ++q) {
            const int j = user[edges.index[q]];
            level[first + j] = std::max(level[first + j], above);
            if (--waiting[j] == 0) ready.push_back(j);
        }
    }
    if (size_of(ready) < count) throw ModelError("a defined variable depends on itself");
    std::fill(level.begin(), level.begin() + first, top);
    return level;
}

}  // namespace ipmx
