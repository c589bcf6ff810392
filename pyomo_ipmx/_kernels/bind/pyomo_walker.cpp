// Reads Pyomo expressions straight into an outline, an order of magnitude faster than through an .nl file.
#include <cmath>
#include <unordered_map>

#include "bind/objects.hpp"
#include "nl/outline.hpp"

namespace ipmx {
namespace {

// How an object is read. Python's `classify` decides, once for each type.
enum Kind { number, leaf, named, function, inequality, rewritten, first_op };

class Walker {
public:
    Walker(const Walker&) = delete;
    // `classify` fills in, for a type: its operands' `slots`, and whether it is `varying`, so may hold variables.
    // `rewrite` turns a node of no other kind into a string, a tuple (op, index, operands), or None for a leaf.
    Walker(nb::dict kinds, nb::dict slots, nb::set varying, nb::object classify, nb::object functions,
           nb::object rewrite)
        : kinds_(std::move(kinds)),
          slots_(std::move(slots)),
          varying_(std::move(varying)),
          functions_(std::move(functions)),
          classify_(std::move(classify)),
          rewrite_(std::move(rewrite)) {}

    Outline outline;
    nb::list leaves, named_expressions;  // by their numbers in the outline
    // For `is_as_seen`: all that can be changed in place, of the constraints and of the named expressions.
    nb::list seen_rows, seen_named, seen_operands;

    int number_of(nb::handle object) {
        const auto [known, is_new] = numbers_.try_emplace(object.ptr(), outline.n_leaves);
        if (is_new) ++outline.n_leaves, leaves.append(object);
        return known->second;
    }

    // Makes a leaf stand for the same as another.
    void alias(nb::handle object, nb::handle other) { numbers_.try_emplace(object.ptr(), number_of(other)); }
    void keep(nb::handle object) { outline.kept.push_back(number_of(object)); }

    // Adds the row lower <= body <= upper. `sources` are the limits' expressions, each None for one that is a number.
    void add_row(nb::handle body, double lower, double upper, bool is_whole, const nb::tuple& sources) {
        const nb::object low = sources[0], high = sources[1];
        outline.items.push_back({is_whole ? Outline::Role::whole_row : Outline::Role::row,
                                 {lower, upper},
                                 {!low.is_none(), !high.is_none()}});
        walk(body);
        for (const nb::object& source : {low, high})
            if (!source.is_none()) walk(source);
    }

    // Adds the plain constraints itself, and lets `add_other` add the rest or not. Returns those that became rows.
    nb::list add_constraints(const nb::list& constraints, nb::handle plain_type, nb::handle add_other) {
        nb::list added;
        numbers_.reserve(2 * constraints.size()), outline.tokens.reserve(16 * constraints.size());
        for (nb::handle constraint : constraints) {
            if ((constraint.type().is(plain_type) && add_plain(constraint.attr(relation_))) ||
                nb::cast<bool>(add_other(constraint)))
                added.append(constraint);
            note_attribute(seen_rows, constraint, relation_, nb::getattr(constraint, relation_, nb::none()));
        }
        return added;
    }

    void add_objective(nb::handle expression) {
        outline.items.push_back({Outline::Role::objective, {}, {}});
        walk(expression);
    }

private:
    struct Frame {
        nb::object operands;
        int next, count;
    };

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
            const double lower = is_range && is_upper ? -INFINITY : limit;
            outline.items.push_back({Outline::Role::row, {lower, is_range && !is_upper ? INFINITY : limit}, {}});
            walk(body);
            return true;
        };
        if (may_vary(left))
            return may_vary(right) ? add(nb::make_tuple(left, right), 0, true)
                                   : is_limit(right) && add(left, to_double(right), true);
        return is_limit(left) && may_vary(right) && add(right, to_double(left), false);
    }

    void open(Op op, int index, nb::object operands) {
        const int count = static_cast<int>(nb::len(operands));
        if (count != arity(op, count)) throw ModelError("an expression has the wrong number of operands");
        if (!PyTuple_Check(operands.ptr())) note_items(seen_operands, operands);
        stack_.push_back({std::move(operands), 0, count});
        outline.tokens.push_back(Node::make(op, index, op >= Op::Sum ? count : 0));
    }

    void enter(nb::handle object) {
        switch (const int kind = kind_of(object)) {
            case number:
                return outline.tokens.push_back(Node::constant(to_double(object)));
            case leaf:
                return outline.tokens.push_back(Node::make(Op::Var, number_of(object)));
            case named:
                return enter_named(object);
            case function:
                return open(static_cast<Op>(nb::cast<int>(functions_[object.attr(name_)()])), 0, operands_of(object));
            case inequality:
                return open(nb::cast<bool>(object.attr("strict")) ? Op::Lt : Op::Le, 0, operands_of(object));
            case rewritten:
                return enter_rewritten(object);
            default:
                return open(static_cast<Op>(kind - first_op), 0, operands_of(object));
        }
    }

    void enter_named(nb::handle object) {
        const auto [known, is_new] = numbers_.try_emplace(object.ptr(), outline.n_named);
        outline.tokens.push_back(Node::make(Op::Defined, known->second, is_new));
        if (!is_new) return;
        const nb::object content = object.attr(expr_);
        ++outline.n_named, named_expressions.append(object), note_attribute(seen_named, object, expr_, content);
        stack_.push_back({nb::make_tuple(content), 0, 1});
    }

    void enter_rewritten(nb::handle object) {
        const nb::object form = numbers_.count(object.ptr()) ? nb::none() : rewrite_(object);
        if (form.is_none()) {
            outline.tokens.push_back(Node::make(Op::Var, number_of(object)));
        } else if (nb::isinstance<nb::bytes>(form)) {
            outline.tokens.push_back(Node::make(Op::String, size_of(outline.strings)));
            outline.strings.emplace_back(nb::cast<nb::bytes>(form).c_str());
        } else {
            open(static_cast<Op>(nb::cast<int>(form[0])), nb::cast<int>(form[1]), form[2]);
        }
    }

    // A tuple stands for the difference of its two members.
    void walk(nb::handle expression) {
        PyTuple_CheckExact(expression.ptr()) ? open(Op::Sub, 0, nb::borrow(expression)) : enter(expression);
        while (!stack_.empty()) {
            Frame& frame = stack_.back();
            if (frame.next == frame.count) {
                stack_.pop_back();
                continue;
            }
            PyObject* operand = PySequence_GetItem(frame.operands.ptr(), frame.next++);
            if (!operand) throw nb::python_error();
            enter(nb::steal(operand));
        }
    }

    nb::dict kinds_, slots_;
    nb::set varying_;
    nb::object functions_, classify_, rewrite_;
    const nb::object args_ = interned("args"), name_ = interned("getname");
    const nb::object expr_ = interned("expr"), relation_ = interned("_expr");
    std::vector<Frame> stack_;
    std::unordered_map<PyObject*, int> numbers_;  // of the leaves and the named expressions
};

nb::list picked(const nb::list& objects, const Ints& numbers) {
    nb::list out;
    for (int k : numbers) out.append(objects[k]);
    return out;
}

// `call` evaluates an imported function. The result's parts are those of Python's `Read`, after `has_sound_limits`.
nb::tuple folded(const Outline& outline, const Vector& values, const nb::list& leaves,
                 const nb::list& named_expressions, const nb::list& functions, nb::handle call) {
    Folded out = fold(outline, values.sized(outline.n_leaves), [&](const Node* node) {
        nb::list arguments;
        for (const Node* a = node + 1; a != node + node->size; ++a) {
            if (a->op == Op::String)
                arguments.append(nb::bytes(outline.strings[a->ref.index].c_str()));
            else
                arguments.append(a->value);
        }
        return to_double(call(functions[node->ref.index], arguments));
    });
    nb::list is_nonlinear;
    for (bool flag : out.is_nonlinear) is_nonlinear.append(flag);
    return nb::make_tuple(out.has_sound_limits, std::move(out.graph), picked(leaves, out.variables),
                          Vector::copy_of(out.parameters), picked(named_expressions, out.defined),
                          picked(functions, out.functions), is_nonlinear,
                          nb::make_tuple(Vector::copy_of(out.lower), Vector::copy_of(out.upper)));
}

}  // namespace

void bind_walker(nb::module_& module) {
    nb::class_<Outline>(module, "Outline")
        .def("add_leaf_row",
             [](Outline& outline, int k, double lower, double upper) {
                 if (k < 0 || k >= outline.n_leaves) throw std::invalid_argument("no such leaf");
                 outline.items.push_back({Outline::Role::row, {lower, upper}, {}});
                 outline.tokens.push_back(Node::make(Op::Var, k));
             })
        .def("varying_part",
             [](const Outline& outline, const Vector& values) {
                 Ints rows;
                 Outline part = varying_part(outline, values.sized(outline.n_leaves), rows);
                 return nb::make_tuple(std::move(part), Indices::copy_of(rows));
             })
        .def("folded", folded);
    nb::class_<Walker>(module, "Walker")
        .def(nb::init<nb::dict, nb::dict, nb::set, nb::object, nb::object, nb::object>())
        .def("number_of", &Walker::number_of)
        .def("alias", &Walker::alias)
        .def("keep", &Walker::keep)
        .def("add_row", &Walker::add_row, nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg())
        .def("add_constraints", &Walker::add_constraints)
        .def("add_objective", &Walker::add_objective)
        .def("finish", [](Walker& walker) {
            return nb::make_tuple(std::move(walker.outline), walker.leaves, walker.named_expressions, walker.seen_rows,
                                  walker.seen_named, walker.seen_operands);
        });
}

}  // namespace ipmx
