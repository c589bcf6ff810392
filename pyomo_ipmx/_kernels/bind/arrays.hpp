// NumPy arrays as arguments and results. NumPy's own C interface is used because a small solve makes
// thousands of these calls, and the generic buffer protocols cost several times more.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <type_traits>

#include "bind/numpy.hpp"
#include "common/pattern.hpp"

namespace ipmx {

namespace nb = nanobind;

[[noreturn]] void refuse_size(int size, int expected);

// A contiguous vector of double or int.
template <class T>
class Array {
public:
    static nb::handle dtype() { return std::is_same_v<T, double> ? numpy::api().double_dtype : numpy::api().int_dtype; }

    Array() = default;
    explicit Array(nb::object array) : object(std::move(array)) {}

    static Array empty(std::size_t size) {
        const auto length = static_cast<Py_ssize_t>(size);
        PyObject* array = numpy::api().empty(1, &length, dtype().inc_ref().ptr(), 0);
        if (!array) throw nb::python_error();
        return Array(nb::steal(array));
    }
    static Array zeros(std::size_t size) {
        Array array = empty(size);
        std::fill_n(array.data(), size, T{});
        return array;
    }
    template <class Items>
    static Array copy_of(const Items& items, std::size_t size) {
        Array array = empty(size);
        std::copy_n(items.begin(), size, array.data());
        return array;
    }
    template <class Items>
    static Array copy_of(const Items& items) {
        return copy_of(items, items.size());
    }

    T* data() const { return reinterpret_cast<T*>(head().data); }
    int size() const { return static_cast<int>(head().shape[0]); }
    std::vector<T> to_vector() const { return {data(), data() + size()}; }

    T* sized(int expected) const {
        if (size() != expected) refuse_size(size(), expected);
        return data();
    }

    nb::object object;

private:
    const numpy::Head& head() const { return *reinterpret_cast<numpy::Head*>(object.ptr()); }
};

using Vector = Array<double>;
using Indices = Array<int>;

inline Ints checked_indices(const Indices& indices, int limit) {
    Ints out = indices.to_vector();
    if (std::any_of(out.begin(), out.end(), [=](int i) { return i < 0 || i >= limit; }))
        throw std::invalid_argument("an index is out of range");
    return out;
}

// Releases the GIL for work that is large enough to be worth the hand-over.
class ReleaseGil {
public:
    explicit ReleaseGil(double size) : state_(size > 2000 ? PyEval_SaveThread() : nullptr) {}
    ReleaseGil(const ReleaseGil&) = delete;
    ~ReleaseGil() {
        if (state_) PyEval_RestoreThread(state_);
    }

private:
    PyThreadState* state_;
};

// A pattern that knows its width.
struct Sparsity : Pattern {
    int cols = 0;

    // out = start + A'y. A null `start` stands for zeros.
    void transposed_product(const double* values, const double* y, const double* start, double* out) const;
};

void bind_graph(nb::module_& module);
void bind_walker(nb::module_& module);
void bind_components(nb::module_& module);
void bind_model(nb::module_& module);
void bind_linalg(nb::module_& module);
void bind_vectors(nb::module_& module);
void bind_steps(nb::module_& module);
void bind_ranges(nb::module_& module);
void bind_measures(nb::module_& module);
void bind_blend(nb::module_& module);
void bind_presolve(nb::module_& module);
void bind_units(nb::module_& module);

}  // namespace ipmx

namespace nanobind::detail {

template <class T>
struct type_caster<ipmx::Array<T>> {
    NB_TYPE_CASTER(ipmx::Array<T>, const_name("numpy.ndarray"))

    bool from_python(handle source, uint32_t, cleanup_list*) noexcept {
        namespace numpy = ipmx::numpy;
        try {
            numpy::api();
        } catch (const std::exception&) {
            return false;
        }
        constexpr int plain = numpy::contiguous | numpy::aligned;
        const auto* array = reinterpret_cast<numpy::Head*>(source.ptr());
        if (PyObject_TypeCheck(source.ptr(), numpy::api().ndarray) && array->dtype == Value::dtype().ptr() &&
            array->dimensions == 1 && (array->flags & plain) == plain) {
            value.object = borrow(source);
            return true;
        }
        PyObject* converted =
            numpy::api().from_any(source.ptr(), Value::dtype().inc_ref().ptr(), 1, 1, plain | numpy::may_cast, nullptr);
        if (!converted) PyErr_Clear();
        value.object = steal(converted);
        return converted != nullptr;
    }

    static handle from_cpp(const Value& array, rv_policy, cleanup_list*) noexcept { return array.object.inc_ref(); }
};

}  // namespace nanobind::detail
