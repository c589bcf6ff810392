// Python's own objects, as the readers of Pyomo models handle them.
#pragma once

#include "bind/arrays.hpp"

namespace ipmx {

inline nb::object interned(const char* name) { return nb::steal(PyUnicode_InternFromString(name)); }

inline double to_double(nb::handle value) {
    const double result = PyFloat_AsDouble(value.ptr());
    if (result == -1 && PyErr_Occurred()) throw nb::python_error();
    return result;
}

// What has been seen is one flat list, which keeps it alive, so that no other object can come to have its address.
// It holds an owner, the name of an attribute and its value; or a sequence, its length and its items.
inline void note_attribute(nb::list& seen, nb::handle owner, nb::handle name, nb::handle value) {
    seen.append(owner), seen.append(name), seen.append(value);
}

inline void note_items(nb::list& seen, nb::handle sequence) {
    seen.append(sequence), seen.append(nb::len(sequence));
    for (nb::handle item : sequence) seen.append(item);
}

}  // namespace ipmx
