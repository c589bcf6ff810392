// Reads Pyomo expressions straight into a graph, an order of magnitude faster than through an .nl file.
//
// A subtree without free variables becomes one leaf: a Const if it holds only numbers, else a Param.
// So a change of mutable Params or of fixed values leaves the graph as it was, and changes only `parameters`.
#include <nanobind/stl/tuple.h>

#include <unordered_map>

#include "bind/arrays.hpp"
#include "nl/graph.hpp"
#include "simd/scalar_math.hpp"

namespace ipmx {
namespace {

// How an object is read. Python's `classify` decides, once for each type.
enum Kind { number, variable, parameter, named, function, inequality, rewritten, first_op };

class Walker {
public:
    // `rewrite` turns a node of no other kind into a number, a string, or a tuple (op, index, operands).
    Walker(nb::dict kinds, nb::object classify, nb::dict functions, nb::object rewrite)
        : kinds_(std::move(kinds)),
          functions_(std::move(functions)),
          classify_(std::move(classify)),
          rewrite_(std::move(rewrite)) {}

    // Makes a Param or a fixed variable count as a free variable.
    void promote(nb::handle leaf) {
        leaves_[leaf.ptr()] = Node::make(Op::Var, static_cast<int>(variables_.size()));
        variables_.append(leaf);
    }

    // A row is an expression, or a pair that stands for a difference.
    void add_rows(const nb::list& expressions) {
        for (nb::handle expression : expressions) graph_.rows.push_back({walk(expression), 0, 0});
    }
    void add_objective(nb::handle expression) { graph_.objectives.push_back({walk(expression), 0, 0}); }

    // The graph, its variables' components, and its parameters' values.
    std::tuple<Graph, nb::list, Vector> finish() {
        auto& nodes = graph_.nodes;
        const int offset = size_of(nodes);
        nodes.insert(nodes.end(), defined_nodes_.begin(), defined_nodes_.end());
        // A product with zero is dropped, and with it perhaps the last use of a variable.
        Ints renumbered(variables_.size(), -1);
        std::vector<bool> is_used(graph_.defined.size());
        nb::list variables;
        Reals parameters;
        const auto visit = [&](int first, int last) {
            for (int i = first; i < last; ++i) {
                Node& node = nodes[i];
                if (node.op == Op::Defined) is_used[node.ref.index] = true;
                if (node.op == Op::Param)
                    parameters.push_back(node.value), node = Node::make(Op::Param, size_of(parameters) - 1);
                if (node.op != Op::Var) continue;
                int& index = renumbered[node.ref.index];
                if (index < 0) index = static_cast<int>(variables.size()), variables.append(variables_[node.ref.index]);
                node.ref.index = index;
            }
        };
        visit(0, offset);
        for (int k = size_of(graph_.defined) - 1; k >= 0; --k) {
            const int root = graph_.defined[k].root += offset, end = root + nodes[root].size;
            if (is_used[k])
                visit(root, end);
            else
                std::fill(nodes.begin() + root, nodes.begin() + end, Node::constant(0));
        }
        graph_.n_variables = static_cast<int>(variables.size());
        graph_.n_parameters = size_of(parameters);
        return {std::move(graph_), variables, Vector::copy_of(parameters)};
    }

private:
    struct Frame {
        nb::object operands, name;  // `name` is the named expression whose content this is
        int root, next, count;
    };

    static bool is_fixed(const Node& node) { return node.op == Op::Const || node.op == Op::Param; }

    static Node parameter_node(double value) {
        Node node = Node::constant(value);
        node.op = Op::Param;
        return node;
    }

    static double to_double(nb::handle value) {
        const double result = PyFloat_AsDouble(value.ptr());
        if (result == -1 && PyErr_Occurred()) throw nb::python_error();
        return result;
    }

    int kind_of(nb::handle object) {
        if (PyFloat_CheckExact(object.ptr()) || PyLong_CheckExact(object.ptr())) return number;
        const nb::handle type = object.type();
        if (PyObject* known = PyDict_GetItem(kinds_.ptr(), type.ptr())) return static_cast<int>(PyLong_AsLong(known));
        const nb::object kind = classify_(object);
        kinds_[type] = kind;
        return nb::cast<int>(kind);
    }

    void open(Op op, int index, nb::object operands, int count) {
        stack_.push_back({std::move(operands), {}, checked_count(graph_.nodes.size()), 0, count});
        graph_.nodes.push_back(Node::make(op, index, op >= Op::Sum ? count : 0));
    }

    void open(Op op, nb::handle object) {
        nb::object operands = object.attr(args_);
        const int count = static_cast<int>(nb::len(operands));
        if (count != arity(op, count)) throw ModelError("an expression has the wrong number of operands");
        open(op, 0, std::move(operands), count);
    }

    void enter(nb::handle object) {
        auto& nodes = graph_.nodes;
        const int kind = kind_of(object);
        if (kind == variable || kind == parameter || kind == named) {
            if (const auto known = leaves_.find(object.ptr()); known != leaves_.end())
                return nodes.push_back(known->second);
            alive_.append(object);  // so that its address is not reused
        }
        switch (kind) {
            case number:
                return nodes.push_back(Node::constant(to_double(object)));
            case variable:
                if (!PyObject_IsTrue(nb::object(object.attr(fixed_)).ptr())) {
                    promote(object);
                    return nodes.push_back(leaves_[object.ptr()]);
                }
                [[fallthrough]];
            case parameter:
                return nodes.push_back(leaves_[object.ptr()] = parameter_node(to_double(rewrite_(object))));
            case named:
                return stack_.push_back({nb::make_tuple(object.attr(expr_)), nb::borrow(object), size_of(nodes), 0, 1});
            case function:
                return open(static_cast<Op>(nb::cast<int>(functions_[object.attr(name_)()])), object);
            case inequality:
                return open(nb::cast<bool>(object.attr("strict")) ? Op::Lt : Op::Le, object);
            case rewritten:
                return enter_rewritten(rewrite_(object));
            default:
                return open(static_cast<Op>(kind - first_op), object);
        }
    }

    void enter_rewritten(const nb::object& form) {
        if (nb::isinstance<nb::bytes>(form)) {
            graph_.nodes.push_back(Node::make(Op::String, size_of(graph_.strings)));
            graph_.strings.emplace_back(nb::cast<nb::bytes>(form).c_str());
        } else if (nb::isinstance<nb::tuple>(form)) {
            const nb::object operands = form[2];
            open(static_cast<Op>(nb::cast<int>(form[0])), nb::cast<int>(form[1]), operands,
                 static_cast<int>(nb::len(operands)));
        } else {
            graph_.nodes.push_back(parameter_node(to_double(form)));
        }
    }

    void close_named(const Frame& frame) {
        auto& nodes = graph_.nodes;
        if (nodes[frame.root].size > 1) {
            graph_.defined.push_back({checked_count(defined_nodes_.size()), 0, 0});
            defined_nodes_.insert(defined_nodes_.end(), nodes.begin() + frame.root, nodes.end());
            nodes.resize(frame.root);
            nodes.push_back(Node::make(Op::Defined, size_of(graph_.defined) - 1));
        }
        leaves_[frame.name.ptr()] = nodes.back();
    }

    void close(const Frame& frame) {
        auto& nodes = graph_.nodes;
        Node* node = &nodes[frame.root];
        node->size = size_of(nodes) - frame.root;
        const Node *a = node + 1, *end = node + node->size;
        Node folded;
        if (node->op != Op::Call && node->size == frame.count + 1 && std::all_of(a, end, is_fixed)) {
            double value = 0;
            if (node->op == Op::Sum)
                for (const Node* term = a; term != end; ++term) value += term->value;
            else
                value = node->op == Op::If ? a[a->value != 0 ? 1 : 2].value : apply(node->op, a->value, end[-1].value);
            folded = std::any_of(a, end, [](const Node& n) { return n.op == Op::Param; }) ? parameter_node(value)
                                                                                          : Node::constant(value);
        } else if (node->op == Op::Mul &&
                   ((is_fixed(*a) && a->value == 0) || (is_fixed(a[a->size]) && a[a->size].value == 0))) {
            folded = Node::constant(0);  // as Pyomo's writers have it, even if the other factor is undefined
        } else {
            return;
        }
        nodes.resize(frame.root);
        nodes.push_back(folded);
    }

    int walk(nb::handle expression) {
        const int root = size_of(graph_.nodes);
        PyTuple_CheckExact(expression.ptr()) ? open(Op::Sub, 0, nb::borrow(expression), 2) : enter(expression);
        while (!stack_.empty()) {
            Frame& frame = stack_.back();
            if (frame.next < frame.count) {
                PyObject* operand = PySequence_GetItem(frame.operands.ptr(), frame.next++);
                if (!operand) throw nb::python_error();
                enter(nb::steal(operand));
            } else {
                frame.name.is_valid() ? close_named(frame) : close(frame);
                stack_.pop_back();
            }
        }
        return root;
    }

    static nb::object interned(const char* name) { return nb::steal(PyUnicode_InternFromString(name)); }

    nb::dict kinds_, functions_;
    nb::object classify_, rewrite_;
    const nb::object args_ = interned("args"), name_ = interned("getname");
    const nb::object fixed_ = interned("fixed"), expr_ = interned("expr");
    Graph graph_;
    std::vector<Node> defined_nodes_;
    std::vector<Frame> stack_;
    std::unordered_map<PyObject*, Node> leaves_;
    nb::list variables_, alive_;
};

}  // namespace

void bind_walker(nb::module_& module) {
    nb::class_<Walker>(module, "Walker")
        .def(nb::init<nb::dict, nb::object, nb::dict, nb::object>())
        .def("promote", &Walker::promote)
        .def("add_rows", &Walker::add_rows)
        .def("add_objective", &Walker::add_objective)
        .def("finish", &Walker::finish);
}

}  // namespace ipmx
