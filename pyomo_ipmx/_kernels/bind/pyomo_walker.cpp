// Reads Pyomo expressions straight into a graph, an order of magnitude faster than through an .nl file.
//
// A subtree without free variables becomes one leaf: a Const if it holds only numbers, else a Param.
// So a change of mutable Params or of fixed values leaves the graph as it was, and changes only `parameters`.
// What is folded away, and which variables remain, follows Pyomo's .nl writer.
#include <cmath>
#include <unordered_map>

#include "bind/arrays.hpp"
#include "nl/linear_part.hpp"
#include "simd/scalar_math.hpp"

namespace ipmx {
namespace {

// How an object is read. Python's `classify` decides, once for each type.
enum Kind { number, variable, parameter, named, function, inequality, rewritten, first_op };

nb::object interned(const char* name) { return nb::steal(PyUnicode_InternFromString(name)); }

double to_double(nb::handle value) {
    const double result = PyFloat_AsDouble(value.ptr());
    if (result == -1 && PyErr_Occurred()) throw nb::python_error();
    return result;
}

class Walker {
public:
    Walker(const Walker&) = delete;
    // `classify` fills in, for a type: its operands' `slots`, and whether it is `varying`, so may hold variables.
    // `rewrite` turns a node of no other kind into a number, a string, or a tuple (op, index, operands). It turns a
    // fixed leaf into its value, or into None if that must count as a variable. `call` evaluates an imported function.
    Walker(nb::dict kinds, nb::dict slots, nb::set varying, nb::object classify, nb::object functions,
           nb::object rewrite, nb::object call)
        : kinds_(std::move(kinds)),
          slots_(std::move(slots)),
          varying_(std::move(varying)),
          functions_(std::move(functions)),
          classify_(std::move(classify)),
          rewrite_(std::move(rewrite)),
          call_(std::move(call)) {}

    // Makes a leaf count as a free variable; if `is_kept`, even where nothing uses it.
    void promote(nb::handle leaf, bool is_kept) {
        const auto [known, is_new] = leaves_.try_emplace(leaf.ptr(), Node::make(Op::Var, size_of(variables_)));
        if (is_new) variables_.push_back(nb::borrow(leaf));
        if (is_kept && known->second.op == Op::Var) kept_.push_back(known->second.ref.index);
    }

    // Makes a leaf stand for the same as another, which has been promoted.
    void alias(nb::handle leaf, nb::handle other) { leaves_.try_emplace(leaf.ptr(), Node(leaves_.at(other.ptr()))); }

    // Adds the row lower <= body <= upper. Its constant goes to the limits, unless it must stay `whole`.
    void add_row(nb::handle body, double lower, double upper, bool whole) {
        const int root = walk(body);
        graph_.rows.push_back({root, 0, 0});
        const double constant = whole ? 0 : linear_.take_constant(&graph_.nodes[root]).value;
        lower_.push_back(std::isinf(lower) ? lower : lower - constant);
        upper_.push_back(std::isinf(upper) ? upper : upper - constant);
        constant_sizes_.push_back(whole || !std::isfinite(constant) ? 0 : linear_.taken_size);
    }

    // Adds the plain constraints itself, and lets `add_other` add the rest or not. Returns those that became rows.
    nb::list add_constraints(const nb::list& constraints, nb::handle plain_type, nb::handle add_other) {
        nb::list added;
        leaves_.reserve(2 * constraints.size()), graph_.nodes.reserve(16 * constraints.size());
        for (nb::handle constraint : constraints)
            if ((constraint.type().is(plain_type) && add_plain(constraint.attr(relation_))) ||
                nb::cast<bool>(add_other(constraint)))
                added.append(constraint);
        return added;
    }

    nb::tuple limits() const { return nb::make_tuple(Vector::copy_of(lower_), Vector::copy_of(upper_)); }
    Vector constant_sizes() const { return Vector::copy_of(constant_sizes_); }
    void add_objective(nb::handle expression) { graph_.objectives.push_back({walk(expression), 0, 0}); }

    // The graph; its variables' components, its parameters' values, its defined variables' components and the indices
    // that `rewrite` gave its functions; and which objectives are nonlinear.
    nb::tuple finish() {
        auto& nodes = graph_.nodes;
        const int offset = size_of(nodes);
        nodes.insert(nodes.end(), defined_nodes_.begin(), defined_nodes_.end());
        for (Function& defined : graph_.defined) defined.root += offset;
        nb::list variables, functions, is_nonlinear;
        for (const Function& objective : graph_.objectives) is_nonlinear.append(has_nonlinear_term(objective.root));

        // Folding may have taken away the last use of a variable.
        Ints column(variables_.size(), -1);
        const auto column_of = [&](int j) {
            if (column[j] < 0) column[j] = graph_.n_variables++, variables.append(variables_[j]);
            return column[j];
        };
        std::unordered_map<int, int> function_index;
        std::vector<bool> is_used(graph_.defined.size());
        Reals parameters;
        const auto renumber = [&](int first, int last) {
            for (int i = first; i < last; ++i) {
                Node& node = nodes[i];
                if (node.op == Op::Defined) {
                    is_used[node.ref.index] = true;
                } else if (node.op == Op::Param) {
                    parameters.push_back(node.value), node = Node::make(Op::Param, size_of(parameters) - 1);
                } else if (node.op == Op::Var) {
                    node.ref.index = column_of(node.ref.index);
                } else if (node.op == Op::Call) {
                    const auto [known, is_new] =
                        function_index.try_emplace(node.ref.index, checked_count(function_index.size()));
                    if (is_new) functions.append(node.ref.index);
                    node.ref.index = known->second;
                }
            }
        };
        renumber(0, offset);
        for (int k = size_of(graph_.defined) - 1; k >= 0; --k) {
            const int root = graph_.defined[k].root, end = root + nodes[root].size;
            if (is_used[k])
                renumber(root, end);
            else
                std::fill(nodes.begin() + root, nodes.begin() + end, Node::constant(0));
        }
        for (int j : kept_) column_of(j);
        graph_.n_parameters = size_of(parameters);
        return nb::make_tuple(std::move(graph_), variables, Vector::copy_of(parameters), named_, functions,
                              is_nonlinear);
    }

private:
    struct Frame {
        nb::object operands, name;  // `name` is the named expression whose content this is
        int root, next, count;
    };

    static Node parameter_node(double value) {
        Node node = Node::constant(value);
        node.op = Op::Param;
        return node;
    }

    int kind_of(nb::handle object) {
        if (PyFloat_CheckExact(object.ptr()) || PyLong_CheckExact(object.ptr())) return number;
        const nb::handle type = object.type();
        if (PyObject* known = PyDict_GetItem(kinds_.ptr(), type.ptr())) return static_cast<int>(PyLong_AsLong(known));
        const nb::object kind = classify_(object);
        kinds_[type] = kind;
        return nb::cast<int>(kind);
    }

    // A sum of products costs a Python call for each `args`, and none for the slots that `classify` has found.
    nb::object operands_of(nb::handle object) {
        PyObject* slots = PyDict_GetItem(slots_.ptr(), object.type().ptr());
        if (!slots) return object.attr(args_);
        const nb::object first = object.attr(PyTuple_GetItem(slots, 0));
        // Three stand for a list that a longer sum may share, and how much of it is this one's.
        if (PyTuple_Size(slots) == 3) {
            if (!PyList_Check(first.ptr())) return object.attr(args_);
            const auto count = nb::cast<Py_ssize_t>(object.attr(PyTuple_GetItem(slots, 1)));
            return count == PyList_Size(first.ptr()) ? first : nb::object(object.attr(args_));
        }
        if (PyTuple_Size(slots) == 1) return nb::make_tuple(first);
        return nb::make_tuple(first, object.attr(PyTuple_GetItem(slots, 1)));
    }

    bool may_vary(nb::handle side) {
        return kind_of(side) != number && PySet_Contains(varying_.ptr(), side.type().ptr()) == 1;
    }

    // An equation or an inequality whose sides are each a finite float, or may hold variables.
    bool add_plain(const nb::object& relation) {
        const int kind = kind_of(relation);
        if (kind != inequality && kind != first_op + static_cast<int>(Op::Eq)) return false;
        const nb::object sides = operands_of(relation), left = sides[0], right = sides[1];
        const auto is_limit = [&](nb::handle side) {
            return kind_of(side) == number && std::isfinite(to_double(side));
        };
        const auto add = [&](nb::handle body, double limit, bool is_upper) {
            const bool is_range = kind == inequality;
            add_row(body, is_range && is_upper ? -INFINITY : limit, is_range && !is_upper ? INFINITY : limit, false);
            return true;
        };
        if (may_vary(left))
            return may_vary(right) ? add(nb::make_tuple(left, right), 0, true)
                                   : is_limit(right) && add(left, to_double(right), true);
        return is_limit(left) && may_vary(right) && add(right, to_double(left), false);
    }

    void open(Op op, int index, nb::object operands, int count) {
        stack_.push_back({std::move(operands), {}, checked_count(graph_.nodes.size()), 0, count});
        graph_.nodes.push_back(Node::make(op, index, op >= Op::Sum ? count : 0));
    }

    void open(Op op, nb::handle object) {
        nb::object operands = operands_of(object);
        const int count = static_cast<int>(nb::len(operands));
        if (count != arity(op, count)) throw ModelError("an expression has the wrong number of operands");
        open(op, 0, std::move(operands), count);
    }

    void enter(nb::handle object) {
        auto& nodes = graph_.nodes;
        const int kind = kind_of(object);
        if (kind == variable || kind == parameter || kind == named) {
            if (const auto known = leaves_.find(object.ptr()); known != leaves_.end()) return push_leaf(known->second);
            if (kind == named) alive_.append(object);  // so that its address is not reused
        }
        switch (kind) {
            case number:
                return nodes.push_back(Node::constant(to_double(object)));
            case variable:
                if (!is_fixed_variable(object)) return enter_variable(object);
                [[fallthrough]];
            case parameter: {
                alive_.append(object);
                const nb::object value = rewrite_(object);
                if (value.is_none()) return enter_variable(object);
                return nodes.push_back(leaves_[object.ptr()] = parameter_node(to_double(value)));
            }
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

    bool is_fixed_variable(nb::handle variable) {
        PyObject* slots = PyDict_GetItem(slots_.ptr(), variable.type().ptr());
        return PyObject_IsTrue(nb::object(variable.attr(slots ? PyTuple_GetItem(slots, 0) : fixed_.ptr())).ptr());
    }

    void enter_variable(nb::handle object) {
        graph_.nodes.push_back(leaves_[object.ptr()] = Node::make(Op::Var, size_of(variables_)));
        variables_.push_back(nb::borrow(object));
    }

    // A named expression's constant stands beside it, where a row can take it.
    void push_leaf(Node leaf) {
        auto& nodes = graph_.nodes;
        if (leaf.op != Op::Defined || defined_constants_[leaf.ref.index].op != Op::Param) return nodes.push_back(leaf);
        nodes.insert(nodes.end(), {Node::make(Op::Add), leaf, defined_constants_[leaf.ref.index]});
        nodes.end()[-3].size = 3;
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
            named_.append(frame.name);
            is_nonlinear_.push_back(has_nonlinear_term(frame.root));
            defined_constants_.push_back(linear_.take_constant(&nodes[frame.root]));
            graph_.defined.push_back({checked_count(defined_nodes_.size()), 0, 0});
            defined_nodes_.insert(defined_nodes_.end(), nodes.begin() + frame.root, nodes.end());
        }
        nodes.resize(frame.root);
        push_leaf(leaves_[frame.name.ptr()] = leaf);
    }

    // Of an operation whose operands are all fixed.
    double value_of(const Node* node) {
        const Node *a = node + 1, *end = node + node->size;
        if (node->op == Op::Call) {
            nb::list arguments;
            for (; a != end; ++a) {
                if (a->op == Op::String)
                    arguments.append(nb::bytes(graph_.strings[a->ref.index].c_str()));
                else
                    arguments.append(a->value);
            }
            return to_double(call_(node->ref.index, arguments));
        }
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

    nb::dict kinds_, slots_;
    nb::set varying_;
    nb::object functions_, classify_, rewrite_, call_;
    const nb::object args_ = interned("args"), name_ = interned("getname");
    const nb::object fixed_ = interned("fixed"), expr_ = interned("expr"), relation_ = interned("_expr");
    Graph graph_;
    LinearWalk linear_;
    std::vector<Node> defined_nodes_, defined_constants_;
    std::vector<Frame> stack_;
    std::unordered_map<PyObject*, Node> leaves_;
    std::vector<nb::object> variables_;
    std::vector<bool> is_nonlinear_;  // by defined variable
    Ints kept_;
    Reals lower_, upper_, constant_sizes_;
    nb::list named_, alive_;
};

// The start values and the bounds of variables of a plain type, whose slots hold floats or None and whose domain has
// limits in `domains`, by its address. Returns the positions of the others too, which are left to Python.
nb::tuple read_variables(const nb::list& variables, const nb::set& plain_types, const nb::dict& domains) {
    Vector value = Vector::zeros(variables.size()), lower = Vector::zeros(variables.size()),
           upper = Vector::zeros(variables.size());
    const nb::object value_slot = interned("_value"), lower_slot = interned("_lb"), upper_slot = interned("_ub"),
                     domain_slot = interned("_domain");
    const auto read = [](const nb::object& slot, double absent, double& out) {
        if (!slot.is_none() && !PyFloat_Check(slot.ptr()) && !PyLong_CheckExact(slot.ptr())) return false;
        out = slot.is_none() ? absent : to_double(slot);
        return !std::isnan(out);
    };
    nb::list others;
    nb::object domain, limits;
    for (int j = 0; j < value.size(); ++j) {
        const nb::object variable = variables[j];
        double &low = lower.data()[j], &high = upper.data()[j];
        bool is_plain = PySet_Contains(plain_types.ptr(), variable.type().ptr()) == 1;
        if (const nb::object own = is_plain ? nb::object(variable.attr(domain_slot)) : domain; !own.is(domain))
            domain = own, limits = domains.attr("get")(reinterpret_cast<std::uintptr_t>(own.ptr()));
        if (is_plain && !limits.is_none() && read(variable.attr(value_slot), 0, value.data()[j]) &&
            read(variable.attr(lower_slot), -INFINITY, low) && read(variable.attr(upper_slot), INFINITY, high))
            low = std::max(low, to_double(PyTuple_GetItem(limits.ptr(), 0))),
            high = std::min(high, to_double(PyTuple_GetItem(limits.ptr(), 1)));
        else
            others.append(j);
    }
    return nb::make_tuple(value, lower, upper, others);
}

}  // namespace

void bind_walker(nb::module_& module) {
    module.def("read_variables", read_variables);
    nb::class_<Walker>(module, "Walker")
        .def(nb::init<nb::dict, nb::dict, nb::set, nb::object, nb::object, nb::object, nb::object>())
        .def("promote", &Walker::promote)
        .def("alias", &Walker::alias)
        .def("add_row", &Walker::add_row, nb::arg().none(), nb::arg(), nb::arg(), nb::arg())
        .def("add_constraints", &Walker::add_constraints)
        .def("limits", &Walker::limits)
        .def("constant_sizes", &Walker::constant_sizes)
        .def("add_objective", &Walker::add_objective)
        .def("finish", &Walker::finish);
}

}  // namespace ipmx
