// Reads the slots of Pyomo's plain components. Each reader returns the positions of the others too, which it leaves
// to Python.
#include <cmath>

#include "bind/objects.hpp"

namespace ipmx {
namespace {

// Whether the slot holds a float, or None for `absent`.
bool read_number(const nb::object& slot, double absent, double& out) {
    if (!slot.is_none() && !PyFloat_Check(slot.ptr()) && !PyLong_CheckExact(slot.ptr())) return false;
    out = slot.is_none() ? absent : to_double(slot);
    return !std::isnan(out);
}

// A plain variable has one of the `types`, and a domain that has its limits in `domains`, by its address.
class VariableSlots {
public:
    VariableSlots(const nb::set& types, const nb::dict& domains) : types_(types), domains_(domains) {}

    bool has_plain_type(nb::handle object) {
        if (object.type().is(last_type_)) return true;
        if (PySet_Contains(types_.ptr(), object.type().ptr()) != 1) return false;
        last_type_ = object.type();
        return true;
    }

    bool read(nb::handle variable, double no_value, double& value, double& lower, double& upper) {
        if (const nb::object own = variable.attr(domain_slot_); !own.is(domain_)) {
            const nb::object limits = domains_.attr("get")(reinterpret_cast<std::uintptr_t>(own.ptr()));
            domain_ = own, is_plain_domain_ = !limits.is_none();
            if (is_plain_domain_) least_ = to_double(limits[0]), most_ = to_double(limits[1]);
        }
        if (!is_plain_domain_ || !read_number(variable.attr(value_slot), no_value, value) ||
            !read_number(variable.attr(lower_slot_), -INFINITY, lower) ||
            !read_number(variable.attr(upper_slot_), INFINITY, upper))
            return false;
        lower = std::max(lower, least_), upper = std::min(upper, most_);
        return true;
    }

    const nb::object value_slot = interned("_value");

private:
    const nb::set& types_;
    const nb::dict& domains_;
    const nb::object lower_slot_ = interned("_lb"), upper_slot_ = interned("_ub"), domain_slot_ = interned("_domain");
    nb::handle last_type_;
    nb::object domain_;
    bool is_plain_domain_ = false;
    double least_ = 0, most_ = 0;
};

// Start values and bounds.
nb::tuple read_variables(const nb::list& variables, const nb::set& plain_types, const nb::dict& domains) {
    Vector value = Vector::zeros(variables.size()), lower = Vector::zeros(variables.size()),
           upper = Vector::zeros(variables.size());
    VariableSlots slots(plain_types, domains);
    nb::list others;
    for (int j = 0; j < value.size(); ++j) {
        const nb::object variable = variables[j];
        if (!slots.has_plain_type(variable) ||
            !slots.read(variable, 0, value.data()[j], lower.data()[j], upper.data()[j]))
            others.append(j);
    }
    return nb::make_tuple(value, lower, upper, others);
}

// NaN for a free variable, and the value of a Param or of a variable that is fixed within its bounds.
nb::tuple read_leaves(const nb::list& leaves, const nb::set& plain_types, const nb::dict& domains,
                      nb::handle param_type) {
    Vector values = Vector::empty(leaves.size());
    VariableSlots slots(plain_types, domains);
    const nb::object fixed_slot = interned("_fixed");
    const auto read = [&](nb::handle leaf, double& value) {
        if (!slots.has_plain_type(leaf))
            return leaf.type().is(param_type) && read_number(leaf.attr(slots.value_slot), NAN, value);
        double lower, upper;
        return nb::object(leaf.attr(fixed_slot)).ptr() == Py_False ||
               (nb::object(leaf.attr(fixed_slot)).ptr() == Py_True && slots.read(leaf, NAN, value, lower, upper) &&
                lower <= value && value <= upper);
    };
    nb::list others;
    for (int k = 0; k < values.size(); ++k)
        if (!read(nb::object(leaves[k]), values.data()[k] = NAN)) others.append(k);
    return nb::make_tuple(values, others);
}

// Whether all that `note_attribute` and `note_items` have listed is still the very same.
bool is_as_seen(const nb::list& seen) {
    Py_ssize_t at = 0;
    const auto next = [&] {
        PyObject* item = PyList_GetItem(seen.ptr(), at++);
        if (!item) throw nb::python_error();
        return item;
    };
    while (at < PyList_Size(seen.ptr())) {
        PyObject *owner = next(), *what = next();
        if (!PyLong_CheckExact(what)) {
            if (nb::getattr(owner, what, nb::handle()).ptr() != next()) return false;
            continue;
        }
        const Py_ssize_t length = PyLong_AsSsize_t(what);
        if (!PyList_Check(owner) || PyList_Size(owner) != length) return false;
        for (Py_ssize_t k = 0; k < length; ++k)
            if (PyList_GetItem(owner, k) != next()) return false;
    }
    return true;
}

bool are_same(const nb::list& first, const nb::list& second) {
    const Py_ssize_t length = PyList_Size(first.ptr());
    if (PyList_Size(second.ptr()) != length) return false;
    for (Py_ssize_t k = 0; k < length; ++k)
        if (PyList_GetItem(first.ptr(), k) != PyList_GetItem(second.ptr(), k)) return false;
    return true;
}

}  // namespace

void bind_components(nb::module_& module) {
    module.def("read_variables", read_variables);
    module.def("read_leaves", read_leaves);
    module.def("is_as_seen", is_as_seen);
    module.def("are_same", are_same);
}

}  // namespace ipmx
