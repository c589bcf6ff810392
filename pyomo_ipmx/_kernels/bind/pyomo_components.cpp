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

// An attribute of one type, read through its descriptor: looking that up takes longer than the reading.
class Slot {
public:
    Slot(nb::handle type, const char* name) : descriptor_(type.attr(interned(name))) {
        get_ = reinterpret_cast<descrgetfunc>(PyType_GetSlot(Py_TYPE(descriptor_.ptr()), Py_tp_descr_get));
        set_ = reinterpret_cast<descrsetfunc>(PyType_GetSlot(Py_TYPE(descriptor_.ptr()), Py_tp_descr_set));
        if (!get_ || !set_) throw nb::attribute_error(name);
    }

    void set(nb::handle object, nb::handle value) const {
        if (set_(descriptor_.ptr(), object.ptr(), value.ptr())) throw nb::python_error();
    }

    nb::object operator()(nb::handle object) const {
        PyObject* value = get_(descriptor_.ptr(), object.ptr(), object.type().ptr());
        if (!value) throw nb::python_error();
        return nb::steal(value);
    }

private:
    nb::object descriptor_;
    descrgetfunc get_;
    descrsetfunc set_;
};

// A plain variable has one of two `types`, which share the first one's slots, and a domain that has its limits in
// `domains`, by its address.
class VariableSlots {
public:
    VariableSlots(const nb::tuple& types, const nb::dict& domains)
        : type_(types[0]), other_type_(types[1]), domains_(domains) {}

    bool has_plain_type(nb::handle object) const { return object.type().is(type_) || object.type().is(other_type_); }
    nb::object is_fixed(nb::handle variable) const { return fixed_(variable); }

    bool read(nb::handle variable, double no_value, double& value, double& lower, double& upper) {
        if (const nb::object own = domain_(variable); !own.is(last_domain_)) {
            const nb::object limits = domains_.attr("get")(reinterpret_cast<std::uintptr_t>(own.ptr()));
            last_domain_ = own, is_plain_domain_ = !limits.is_none();
            if (is_plain_domain_) least_ = to_double(limits[0]), most_ = to_double(limits[1]);
        }
        if (!is_plain_domain_ || !read_number(value_(variable), no_value, value) ||
            !read_number(lower_(variable), -INFINITY, lower) || !read_number(upper_(variable), INFINITY, upper))
            return false;
        lower = std::max(lower, least_), upper = std::min(upper, most_);
        return true;
    }

private:
    const nb::object type_, other_type_;
    const nb::dict& domains_;
    const Slot value_{type_, "_value"}, lower_{type_, "_lb"}, upper_{type_, "_ub"}, domain_{type_, "_domain"},
        fixed_{type_, "_fixed"};
    nb::object last_domain_;
    bool is_plain_domain_ = false;
    double least_ = 0, most_ = 0;
};

// Start values and bounds.
nb::tuple read_variables(const nb::list& variables, const nb::tuple& plain_types, const nb::dict& domains) {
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
nb::tuple read_leaves(const nb::list& leaves, const nb::tuple& plain_types, const nb::dict& domains,
                      nb::handle param_type) {
    Vector values = Vector::empty(leaves.size());
    VariableSlots slots(plain_types, domains);
    const Slot param_value(param_type, "_value");
    const auto read = [&](nb::handle leaf, double& value) {
        if (!slots.has_plain_type(leaf))
            return leaf.type().is(param_type) && read_number(param_value(leaf), NAN, value);
        double lower, upper;
        const nb::object is_fixed = slots.is_fixed(leaf);
        return is_fixed.ptr() == Py_False || (is_fixed.ptr() == Py_True && slots.read(leaf, NAN, value, lower, upper) &&
                                              lower <= value && value <= upper);
    };
    nb::list others;
    for (int k = 0; k < values.size(); ++k)
        if (!read(nb::object(leaves[k]), values.data()[k] = NAN)) others.append(k);
    return nb::make_tuple(values, others);
}

// Gives each variable of the plain `type` from `first` on its value, and the `flag` that makes it fresh. Returns the
// positions of the others, but for None.
nb::list write_values(const nb::list& variables, const Vector& values, int first, nb::handle type, nb::handle flag) {
    const Slot value(type, "_value"), stale(type, "_stale");
    nb::list others;
    for (int j = first, n = std::min<int>(values.size(), static_cast<int>(variables.size())); j < n; ++j) {
        const nb::object variable = variables[j];
        if (variable.type().is(type))
            value.set(variable, nb::float_(values.data()[j])), stale.set(variable, flag);
        else if (!variable.is_none())
            others.append(j);
    }
    return others;
}

// Whether all that `note_attribute` and `note_items` have listed is still the very same. A dict's items are its values.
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
        if (PyDict_Check(owner)) {
            if (PyDict_Size(owner) != length) return false;
            PyObject* value;
            for (Py_ssize_t place = 0; PyDict_Next(owner, &place, nullptr, &value);)
                if (value != next()) return false;
            continue;
        }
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
    module.def("write_values", write_values);
    module.def("is_as_seen", is_as_seen);
    module.def("are_same", are_same);
}

}  // namespace ipmx
