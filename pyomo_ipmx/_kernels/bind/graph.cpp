// Lets Python read a graph and build a rewritten one. Only the solver's own code calls these.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include <cmath>
#include <cstring>

#include "bind/arrays.hpp"
#include "nl/norms.hpp"
#include "simd/scalar_math.hpp"

namespace ipmx {
namespace {

Indices flat(const std::vector<Function>& functions) {
    Ints out;
    for (const Function& f : functions) out.insert(out.end(), {f.root, f.linear_start, f.linear_count});
    return Indices::copy_of(out);
}

std::vector<Function> functions_of(const Indices& triples) {
    std::vector<Function> out;
    for (const int* t = triples.data(); t + 3 <= triples.data() + triples.size(); t += 3)
        out.push_back({t[0], t[1], t[2]});
    return out;
}

template <class T>
bool same_bytes(const std::vector<T>& a, const std::vector<T>& b) {
    return a.size() == b.size() && (a.empty() || !std::memcmp(a.data(), b.data(), a.size() * sizeof(T)));
}

bool same_graph(const Graph& a, const Graph& b) {
    return a.n_variables == b.n_variables && a.n_parameters == b.n_parameters && same_bytes(a.nodes, b.nodes) &&
           same_bytes(a.rows, b.rows) && same_bytes(a.objectives, b.objectives) && same_bytes(a.defined, b.defined) &&
           a.linear_index == b.linear_index && a.linear_coefficient == b.linear_coefficient && a.strings == b.strings;
}

// The value of every node, one at a time, for explaining a failure. Imported functions count as 0.
Vector node_values(const Graph& graph, const Vector& point, const Vector& parameters) {
    const double *x = point.sized(graph.n_variables), *p = parameters.sized(graph.n_parameters);
    const auto& nodes = graph.nodes;
    Vector result = Vector::zeros(nodes.size());
    double* value = result.data();
    std::vector<bool> begun(graph.defined.size());
    std::vector<std::pair<int, int>> stack;  // an expression's root, and the next of its nodes from the end
    const auto push = [&](int root) {
        if (root >= 0) stack.emplace_back(root, root + nodes[root].size - 1);
    };
    for (const auto* functions : {&graph.rows, &graph.objectives})
        for (const Function& function : *functions) push(function.root);
    while (!stack.empty()) {
        const auto [root, i] = stack.back();
        if (i < root) {
            stack.pop_back();
            continue;
        }
        const Node& node = nodes[i];
        if (node.op == Op::Defined && !begun[node.ref.index]) {
            begun[node.ref.index] = true;
            push(graph.defined[node.ref.index].root);
            continue;
        }
        --stack.back().second;
        const int a = i + 1, b = arity(node) > 1 ? a + nodes[a].size : a;
        switch (node.op) {
            case Op::Const:
                value[i] = node.value;
                break;
            case Op::Var:
                value[i] = x[node.ref.index];
                break;
            case Op::Param:
                value[i] = p[node.ref.index];
                break;
            case Op::Defined:
                value[i] = value[graph.defined[node.ref.index].root];
                break;
            case Op::String:
            case Op::Call:
                break;
            case Op::If:
                value[i] = value[value[a] != 0 ? b : b + nodes[b].size];
                break;
            case Op::Sum:
                value[i] = 0;
                for (int k = 0, child = a; k < node.ref.count; ++k, child += nodes[child].size)
                    value[i] += value[child];
                break;
            default:
                value[i] = apply(node.op, value[a], value[b]);
        }
    }
    return result;
}

// A node that has been made a leaf still spans its old operands, which other functions use. Each walk over it would
// visit them, so here every function gets only its own nodes.
Graph compacted(const Graph& graph) {
    Graph out = graph;
    out.nodes.clear();
    Ints moved(graph.nodes.size(), -1);
    for (auto* functions : {&out.rows, &out.objectives, &out.defined})
        for (Function& function : *functions) {
            const int root = function.root;
            if (root >= 0 && moved[root] < 0) {
                moved[root] = size_of(out.nodes);
                for (int i = root; i < root + graph.nodes[root].size;
                     i += arity(graph.nodes[i]) ? 1 : graph.nodes[i].size)
                    out.nodes.push_back(graph.nodes[i]);
                out.close_expression(moved[root]);
            }
            if (root >= 0) function.root = moved[root];
        }
    return out;
}

// Takes the operands' place at the end of `reversed`, and their value's too if they are all constants.
void push_folded(std::vector<Node>& reversed, const Node& node) {
    const int count = arity(node);
    const auto operands = reversed.rbegin();
    if (count == 0 || node.op == Op::Call ||
        !std::all_of(operands, operands + count, [](const Node& operand) { return operand.op == Op::Const; }))
        return reversed.push_back(node);
    double value = 0;
    if (node.op == Op::Sum)
        for (int k = 0; k < count; ++k) value += operands[k].value;
    else if (node.op == Op::If)
        value = operands[operands[0].value != 0 ? 1 : 2].value;
    else
        value = apply(node.op, operands[0].value, operands[count - 1].value);
    reversed.resize(reversed.size() - count);
    reversed.push_back(Node::constant(value));
}

// Plain trees, without defined variables, parameters or constant operations. The objective is one more row.
// `fixed` is NaN for a variable that stays. None if the copies of shared expressions take over `most` nodes.
std::optional<Graph> inlined(const Graph& graph, int objective, const Vector& parameters, const Vector& fixed,
                             double most) {
    const double *p = parameters.sized(graph.n_parameters), *x = fixed.sized(graph.n_variables);
    Graph out{graph.n_variables, 0, {}, graph.linear_index, graph.linear_coefficient, graph.rows, {}, {}, graph.strings};
    out.rows.push_back(objective < 0 ? Function{} : graph.objectives.at(objective));
    std::vector<Node> copied, reversed;
    std::vector<std::pair<int, int>> pending;  // the next node of an expression, and its end
    const auto begin = [&](int root) { pending.emplace_back(root, root + graph.nodes[root].size); };
    for (Function& function : out.rows) {
        if (function.root < 0) continue;
        copied.clear(), reversed.clear();
        for (begin(function.root); !pending.empty();) {
            if (--most < 0) return std::nullopt;
            const Node& node = graph.nodes[pending.back().first];
            if ((pending.back().first += arity(node) ? 1 : node.size) == pending.back().second) pending.pop_back();
            if (node.op == Op::Defined)
                begin(graph.defined[node.ref.index].root);
            else if (node.op == Op::Param || (node.op == Op::Var && !std::isnan(x[node.ref.index])))
                copied.push_back(Node::constant((node.op == Op::Var ? x : p)[node.ref.index]));
            else
                copied.push_back(node);
        }
        for (auto node = copied.rbegin(); node != copied.rend(); ++node) push_folded(reversed, *node);
        function.root = size_of(out.nodes);
        out.nodes.insert(out.nodes.end(), reversed.rbegin(), reversed.rend());
        out.close_expression(function.root);
    }
    return out;
}

}  // namespace

void bind_graph(nb::module_& module) {
    nb::list names;
#define IPMX_NAME(name) names.append(#name);
    IPMX_OPS(IPMX_NAME)
#undef IPMX_NAME
    module.attr("OPS") = names;

    nb::class_<Graph>(module, "Graph")
        .def("__init__",
             [](Graph* self, int n_variables, int n_parameters, const nb::bytes& nodes, const Indices& rows,
                const Indices& objectives, const Indices& defined, const Indices& linear_index,
                const Vector& linear_coefficient, const nb::list& strings) {
                 Graph graph{n_variables,
                             n_parameters,
                             std::vector<Node>(nodes.size() / sizeof(Node)),
                             checked_indices(linear_index, n_variables),
                             linear_coefficient.to_vector(),
                             functions_of(rows),
                             functions_of(objectives),
                             functions_of(defined),
                             {}};
                 std::copy_n(nodes.c_str(), graph.nodes.size() * sizeof(Node),
                             reinterpret_cast<char*>(graph.nodes.data()));
                 for (nb::handle item : strings)
                     graph.strings.emplace_back(nb::cast<nb::bytes>(item).c_str(), nb::len(item));
                 new (self) Graph(std::move(graph));
             })
        .def_ro("n_variables", &Graph::n_variables)
        .def_ro("n_parameters", &Graph::n_parameters)
        .def_prop_ro("size", [](const Graph& graph) { return graph.nodes.size() + graph.linear_index.size(); })
        .def_prop_ro("strings",
                     [](const Graph& graph) {
                         nb::list out;
                         for (const std::string& text : graph.strings) out.append(nb::bytes(text.data(), text.size()));
                         return out;
                     })
        .def("nodes",
             [](const Graph& graph) { return nb::bytes(graph.nodes.data(), graph.nodes.size() * sizeof(Node)); })
        .def("functions",
             [](const Graph& graph) {
                 return std::tuple(flat(graph.rows), flat(graph.objectives), flat(graph.defined));
             })
        .def("linear",
             [](const Graph& graph) {
                 return std::tuple(Indices::copy_of(graph.linear_index), Vector::copy_of(graph.linear_coefficient));
             })
        .def("__eq__", same_graph, nb::is_operator())
        .def("has_any",
             [](const Graph& graph, const Indices& ops) {
                 std::uint64_t present = 0;
                 static_assert(static_cast<int>(Op::Call) < 64);
                 for (const Node& node : graph.nodes) present |= std::uint64_t{1} << static_cast<int>(node.op);
                 return std::any_of(ops.data(), ops.data() + ops.size(),
                                    [=](int op) { return present >> (op & 63) & 1; });
             })
        .def("norms",
             [](const Graph& graph, const Vector& parameters, bool only_summed) {
                 return Indices::copy_of(NormFinder(graph, parameters.sized(graph.n_parameters)).find(only_summed));
             })
        .def("compacted", compacted)
        .def("inlined", inlined)
        .def("node_values", node_values);
}

}  // namespace ipmx
