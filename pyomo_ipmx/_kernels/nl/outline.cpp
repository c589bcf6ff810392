// A subtree without free variables becomes one leaf: a Const if it holds only numbers, else a Param.
// So a change of mutable Params or of fixed values leaves the graph as it was, and changes only `parameters`.
// What is folded away, and which variables remain, follows Pyomo's .nl writer.
#include "nl/outline.hpp"

#include <algorithm>
#include <unordered_map>

#include "nl/linear_part.hpp"
#include "simd/scalar_math.hpp"

namespace ipmx {
namespace {

class Folder {
public:
    Folder(const Outline& outline, const double* leaves, const CallValue& call_value)
        : outline_(outline),
          token_(outline.tokens.data()),
          leaves_(leaves),
          call_value_(call_value),
          named_(outline.n_named) {}

    Folded run() {
        graph_.strings = outline_.strings;
        graph_.nodes.reserve(outline_.tokens.size());
        for (const Outline::Item& item : outline_.items) {
            const int root = next_expression();
            item.role == Outline::Role::objective ? graph_.objectives.push_back({root, 0, 0}) : add_row(item, root);
        }
        renumber();
        return std::move(out_);
    }

private:
    struct Frame {
        int root, left, count;
        int named;  // the expression whose content this is, or -1
    };

    void add_row(const Outline::Item& item, int root) {
        graph_.rows.push_back({root, 0, 0});
        double limit[2] = {item.limit[0], item.limit[1]};
        if (item.is_computed[0] || item.is_computed[1]) {
            const double lower = item.is_computed[0] ? next_value() : limit[0];
            const double upper = item.is_computed[1] ? next_value() : limit[1];
            if (lower < INFINITY && upper > -INFINITY && (std::isfinite(lower) || std::isfinite(upper)))
                limit[0] = lower, limit[1] = upper;
            else
                out_.has_sound_limits = false;
        }
        const bool is_whole = item.role == Outline::Role::whole_row;
        const double constant = is_whole ? 0 : linear_.take_constant(&graph_.nodes[root]).value;
        out_.lower.push_back(std::isinf(limit[0]) ? limit[0] : limit[0] - constant);
        out_.upper.push_back(std::isinf(limit[1]) ? limit[1] : limit[1] - constant);
    }

    double next_value() {
        const int root = next_expression();
        const Node node = graph_.nodes[root];
        graph_.nodes.resize(root);
        return is_fixed(node) ? node.value : NAN;
    }

    int next_expression() {
        auto& nodes = graph_.nodes;
        const int root = checked_count(nodes.size());
        do {
            if (!stack_.empty()) --stack_.back().left;
            const Node token = *token_++;
            if (token.op == Op::Var) {
                const double value = leaves_[token.ref.index];
                nodes.push_back(std::isnan(value) ? token : parameter_node(value));
            } else if (token.op == Op::Defined) {
                token.ref.count ? stack_.push_back({size_of(nodes), 1, 1, token.ref.index})
                                : push_leaf(named_[token.ref.index]);
            } else {
                if (token.op >= Op::Neg) stack_.push_back({size_of(nodes), arity(token), arity(token), -1});
                nodes.push_back(token);
            }
            for (; !stack_.empty() && !stack_.back().left; stack_.pop_back())
                stack_.back().named < 0 ? close(stack_.back()) : close_named(stack_.back());
        } while (!stack_.empty());
        return root;
    }

    static Node parameter_node(double value) {
        Node node = Node::constant(value);
        node.op = Op::Param;
        return node;
    }

    // A named expression's constant stands beside it, where a row can take it.
    void push_leaf(Node leaf) {
        auto& nodes = graph_.nodes;
        if (leaf.op != Op::Defined || defined_constants_[leaf.ref.index].op != Op::Param) return nodes.push_back(leaf);
        nodes.insert(nodes.end(), {Node::make(Op::Add), leaf, defined_constants_[leaf.ref.index]});
        nodes.end()[-3].size = 3;
    }

    bool has_nonlinear_term(int root) {
        bool found = false;
        linear_.over(&graph_.nodes[root], 1, [&](const Node& term, double) {
            found |= term.op == Op::Defined ? is_nonlinear_[term.ref.index] : term.op != Op::Var && !is_fixed(term);
        });
        return found;
    }

    void close_named(const Frame& frame) {
        auto& nodes = graph_.nodes;
        Node leaf = nodes[frame.root];
        if (leaf.size > 1) {
            leaf = Node::make(Op::Defined, size_of(graph_.defined));
            out_.defined.push_back(frame.named);
            is_nonlinear_.push_back(has_nonlinear_term(frame.root));
            defined_constants_.push_back(linear_.take_constant(&nodes[frame.root]));
            graph_.defined.push_back({checked_count(defined_nodes_.size()), 0, 0});
            defined_nodes_.insert(defined_nodes_.end(), nodes.begin() + frame.root, nodes.end());
        }
        nodes.resize(frame.root);
        push_leaf(named_[frame.named] = leaf);
    }

    // Of an operation whose operands are all fixed.
    double value_of(const Node* node) {
        const Node *a = node + 1, *end = node + node->size;
        if (node->op == Op::Call) return call_value_(node);
        if (node->op != Op::Sum) return apply(node->op, a->value, end[-1].value);
        double sum = 0;
        for (; a != end; ++a) sum += a->value;
        return sum;
    }

    void close(const Frame& frame) {
        auto& nodes = graph_.nodes;
        Node* node = &nodes[frame.root];
        node->size = size_of(nodes) - frame.root;
        const Op op = node->op;
        const Node *a = node + 1, *b = frame.count > 1 ? a + a->size : a, *end = node + node->size;
        const auto equals = [](const Node* operand, double value) {
            return is_fixed(*operand) && operand->value == value;
        };
        const auto become = [&](Node leaf) { nodes.resize(frame.root), nodes.push_back(leaf); };
        const auto become_operand = [&](const Node* kept) {
            const int size = kept->size;
            std::copy(kept, kept + size, node);
            nodes.resize(frame.root + size);
        };
        // A zero hides even an undefined factor, and a fixed condition its other branch.
        if ((op == Op::Mul && (equals(a, 0) || equals(b, 0))) || (op == Op::Div && equals(a, 0) && !equals(b, 0)))
            return become(Node::constant(0));
        if (op == Op::If && is_fixed(*a)) return become_operand(a->value != 0 ? b : b + b->size);
        if (op == Op::Pow && equals(b, 0)) return become(Node::constant(1));
        if (op == Op::Pow && equals(b, 1)) return become_operand(a);

        const auto is_given = [&](const Node& n) { return is_fixed(n) || (n.op == Op::String && op == Op::Call); };
        if (node->size != frame.count + 1 || !std::all_of(a, end, is_given)) return;
        const double value = value_of(node);
        // An undefined operation stays, to be named if it matters. Only a user's own infinity may reach a limit.
        const auto is_infinite = [](const Node& n) { return is_fixed(n) && std::isinf(n.value); };
        if (std::isnan(value) || (std::isinf(value) && std::none_of(a, end, is_infinite))) return;
        const bool may_change = op == Op::Call || std::any_of(a, end, [](const Node& n) { return n.op == Op::Param; });
        become(may_change ? parameter_node(value) : Node::constant(value));
    }

    // Folding may have taken away the last use of a variable, a function or a named expression.
    void renumber() {
        auto& nodes = graph_.nodes;
        const int offset = size_of(nodes);
        nodes.insert(nodes.end(), defined_nodes_.begin(), defined_nodes_.end());
        for (Function& defined : graph_.defined) defined.root += offset;
        for (const Function& objective : graph_.objectives)
            out_.is_nonlinear.push_back(has_nonlinear_term(objective.root));

        Ints column(outline_.n_leaves, -1);
        const auto column_of = [&](int leaf) {
            if (column[leaf] < 0) column[leaf] = graph_.n_variables++, out_.variables.push_back(leaf);
            return column[leaf];
        };
        std::unordered_map<int, int> function_index;
        std::vector<bool> is_used(graph_.defined.size());
        const auto visit = [&](int first, int last) {
            for (int i = first; i < last; ++i) {
                Node& node = nodes[i];
                if (node.op == Op::Defined) {
                    is_used[node.ref.index] = true;
                } else if (node.op == Op::Param) {
                    out_.parameters.push_back(node.value), node = Node::make(Op::Param, graph_.n_parameters++);
                } else if (node.op == Op::Var) {
                    node.ref.index = column_of(node.ref.index);
                } else if (node.op == Op::Call) {
                    const auto [known, is_new] = function_index.try_emplace(node.ref.index, size_of(out_.functions));
                    if (is_new) out_.functions.push_back(node.ref.index);
                    node.ref.index = known->second;
                }
            }
        };
        visit(0, offset);
        for (int k = size_of(graph_.defined) - 1; k >= 0; --k) {
            const int root = graph_.defined[k].root, end = root + nodes[root].size;
            if (is_used[k])
                visit(root, end);
            else
                std::fill(nodes.begin() + root, nodes.begin() + end, Node::constant(0));
        }
        for (int leaf : outline_.kept)
            if (std::isnan(leaves_[leaf])) column_of(leaf);
    }

    const Outline& outline_;
    const Node* token_;
    const double* leaves_;
    const CallValue& call_value_;
    Folded out_;
    Graph& graph_ = out_.graph;
    LinearWalk linear_;
    std::vector<Node> named_, defined_nodes_, defined_constants_;
    std::vector<bool> is_nonlinear_;  // by defined variable
    std::vector<Frame> stack_;
};

}  // namespace

Outline varying_part(const Outline& outline, const double* leaves, Ints& rows) {
    Outline part{{}, {}, outline.strings, {}, outline.n_leaves, outline.n_named};
    auto token = outline.tokens.begin();
    int row = 0;
    for (const Outline::Item& item : outline.items) {
        const auto first = token;
        bool varies = false;
        for (int left = 1 + item.is_computed[0] + item.is_computed[1]; left > 0; ++token) {
            const Op op = token->op;
            varies |= op == Op::Defined || op == Op::Call || (op == Op::Var && !std::isnan(leaves[token->ref.index]));
            left += (op == Op::Defined ? token->ref.count : arity(*token)) - 1;
        }
        if (varies) part.items.push_back(item), part.tokens.insert(part.tokens.end(), first, token);
        if (item.role == Outline::Role::objective) continue;
        if (varies) rows.push_back(row);
        ++row;
    }
    return part;
}

Folded fold(const Outline& outline, const double* leaves, const CallValue& call_value) {
    return Folder(outline, leaves, call_value).run();
}

}  // namespace ipmx
