#include <nanobind/stl/tuple.h>

#include "bind/arrays.hpp"
#include "common/loops.hpp"
#include "presolve/presolver.hpp"
#include "presolve/propagation.hpp"
#include "tape/tape.hpp"

namespace ipmx {
namespace {

template <class Pair>
std::vector<Pair> zipped(const Vector& lowers, const Vector& uppers, int size) {
    return ipmx::zipped<Pair>(lowers.sized(size), uppers.sized(size), size);
}

template <class Pair>
std::tuple<Vector, Vector> unzipped(const std::vector<Pair>& pairs, int size) {
    Vector lower = Vector::empty(size), upper = Vector::empty(size);
    for (int k = 0; k < size; ++k) lower.data()[k] = pairs[k].lower, upper.data()[k] = pairs[k].upper;
    return {lower, upper};
}

Vector copied(const Vector& given, int size) {
    Vector copy = Vector::empty(size);
    std::copy_n(given.sized(size), size, copy.data());
    return copy;
}

template <class Test>
Indices where(int size, Test test) {
    Ints chosen;
    for (int k = 0; k < size; ++k)
        if (test(k)) chosen.push_back(k);
    return Indices::copy_of(chosen);
}

int n_of(const Presolver& self) { return size_of(self.bounds); }
int m_of(const Presolver& self) { return size_of(self.limits); }

// x = factor * x[root] + offset for each variable. One that is fixed or defined has the root -1.
std::tuple<Indices, Vector, Vector> ties(const Presolver& self) {
    const int n = n_of(self);
    Indices root = Indices::empty(n);
    Vector factor = Vector::empty(n), offset = Vector::empty(n);
    for (int j = 0; j < n; ++j) {
        Tie tie = self.tie(j);
        if (self.is_fixed(tie.root)) tie = {-1, 0, tie.factor * self.bounds[tie.root].lower + tie.offset};
        if (self.is_defined(j)) tie = {-1, 0, 0};
        root.data()[j] = tie.root, factor.data()[j] = tie.factor, offset.data()[j] = tie.offset;
    }
    return {root, factor, offset};
}

// offset + factor * x[column], within the bounds. A column of -1 leaves the offset alone.
Vector tied_point(const Vector& point, const Indices& columns, const Vector& factors, const Vector& offsets,
                  const Vector& lowers, const Vector& uppers) {
    const int n = columns.size(), n_roots = point.size(), *column = columns.data();
    const double *x = point.data(), *factor = factors.sized(n), *offset = offsets.sized(n), *lower = lowers.sized(n),
                 *upper = uppers.sized(n);
    Vector result = Vector::empty(n);
    run_pieces(n, loop_threads, [=, out = result.data()](int first, int last) {
        for (int j = first; j < last; ++j) {
            const double value = offset[j] + (column[j] >= 0 && column[j] < n_roots ? factor[j] * x[column[j]] : 0);
            out[j] = std::min(std::max(value, lower[j]), upper[j]);
        }
    });
    return result;
}

void bind_presolver(nb::module_& module) {
    module.def("tied_point", tied_point);
    nb::class_<Presolver>(module, "Presolver")
        .def(
            "__init__",
            [](Presolver* self, Tape& tape, const Sparsity& jacobian, const Vector& x_lower, const Vector& x_upper,
               const Vector& c_lower, const Vector& c_upper, double share, const Vector& doubts, const Vector& most,
               const Vector& sizes) {
                if (jacobian.rows() != tape.m || jacobian.cols != tape.n ||
                    jacobian.entries() != size_of(tape.linearity().is_varying))
                    throw std::invalid_argument("the pattern is not the tape's");
                doubts.sized(tape.m), most.sized(tape.m), sizes.sized(tape.n);
                new (self) Presolver(jacobian, tape.linearity(), zipped<Range>(x_lower, x_upper, tape.n),
                                     zipped<Range>(c_lower, c_upper, tape.m),
                                     {share, doubts.to_vector(), most.to_vector()}, sizes.to_vector());
            },
            nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def("reduce",
             [](Presolver& self, const Vector& x, const Vector& gradient, const Vector& jacobian, const Vector& rows) {
                 return self.reduce(x.sized(n_of(self)), gradient.sized(n_of(self)), jacobian.sized(self.n_entries()),
                                    rows.sized(m_of(self)));
             })
        .def_prop_ro("n_removed",
                     [](const Presolver& self) { return std::count(self.is_kept.begin(), self.is_kept.end(), 0); })
        .def("protect", &Presolver::protect)
        .def("finish", &Presolver::finish)
        .def("ties", ties)
        .def("bounds", [](const Presolver& self) { return unzipped(self.bounds, n_of(self)); })
        .def("limits", [](const Presolver& self) { return unzipped(self.limits, m_of(self)); })
        .def("kept_rows",
             [](const Presolver& self) { return where(m_of(self), [&](int i) { return self.is_kept[i]; }); })
        .def("defining_rows", [](const Presolver& self) { return Indices::copy_of(self.defining_rows()); })
        .def("touched",
             [](const Presolver& self) { return where(n_of(self), [&](int j) { return self.is_touched[j]; }); })
        .def("weights", [](const Presolver& self) { return Vector::copy_of(self.weight); })
        .def("shifts", [](const Presolver& self) { return Vector::copy_of(self.shift); })
        .def("contradiction", [](const Presolver& self) { return Vector::copy_of(self.contradiction); })
        .def("define",
             [](const Presolver& self, const Vector& x, const Vector& rows, const Vector& wanted) {
                 Vector full = copied(x, n_of(self));
                 self.define(full.data(), rows.sized(m_of(self)), wanted.sized(n_of(self)));
                 return full;
             })
        .def("restore",
             [](const Presolver& self, const Vector& gradient, const Vector& jacobian, double objective_factor,
                const Vector& known) {
                 Vector y = copied(known, m_of(self)), force = copied(gradient, n_of(self));
                 self.restore(jacobian.sized(self.n_entries()), objective_factor, y.data(), force.data());
                 return std::tuple(y, force);
             })
        .def("merged_multipliers", [](const Presolver& self, const Vector& given) {
            Vector y = copied(given, m_of(self));
            self.merge_multipliers(y.data());
            return y;
        });
}

}  // namespace

void bind_presolve(nb::module_& module) {
    bind_presolver(module);
    nb::class_<Propagation>(module, "Propagation")
        .def(
            "__init__",
            [](Propagation* self, const Graph& graph, const Vector& parameters) {
                parameters.sized(graph.n_parameters);
                new (self) Propagation(graph, parameters.to_vector());
            },
            nb::keep_alive<1, 2>())
        .def("run",
             [](Propagation& self, const Vector& x_lower, const Vector& x_upper, const Vector& c_lower,
                const Vector& c_upper, double budget) {
                 auto bounds = zipped<Interval>(x_lower, x_upper, self.n());
                 const auto limits = zipped<Interval>(c_lower, c_upper, self.m());
                 Ints rows;
                 {
                     const ReleaseGil unlocked(self.m());
                     rows = self.run(std::move(bounds), limits, budget);
                 }
                 return Indices::copy_of(rows);
             })
        .def("keep_whole",
             [](Propagation& self, const Indices& variables) {
                 self.is_whole.assign(self.n(), false);
                 for (const int j : checked_indices(variables, self.n())) self.is_whole[j] = true;
             })
        .def("narrows",
             [](Propagation& self, const Vector& x_lower, const Vector& x_upper, const Vector& c_lower,
                const Vector& c_upper, double budget, const Indices& changed) {
                 const Ints proof =
                     self.run(zipped<Interval>(x_lower, x_upper, self.n()), zipped<Interval>(c_lower, c_upper, self.m()),
                              budget, checked_indices(changed, self.n()));
                 return proof.empty();
             })
        .def("shapes",
             [](Propagation& self, const Vector& x_lower, const Vector& x_upper, const Indices& known) {
                 const int size = self.n_nodes(), *given = known.sized(size);
                 std::vector<Propagation::Shape> shapes(size);
                 for (int i = 0; i < size; ++i) shapes[i].curvature = given[i];
                 self.curvatures(zipped<Interval>(x_lower, x_upper, self.n()), shapes.data());
                 Indices curvatures = Indices::empty(size);
                 Vector lower = Vector::empty(size), upper = Vector::empty(size);
                 for (int i = 0; i < size; ++i)
                     curvatures.data()[i] = shapes[i].curvature, lower.data()[i] = shapes[i].range.lower,
                     upper.data()[i] = shapes[i].range.upper;
                 return std::tuple(curvatures, lower, upper);
             })
        .def("curvatures",
             [](Propagation& self, const Vector& x_lower, const Vector& x_upper) {
                 return Indices::copy_of(self.curvatures(zipped<Interval>(x_lower, x_upper, self.n())));
             })
        .def("ranges",
             [](const Propagation& self) { return unzipped(self.ranges, std::min(self.n(), size_of(self.ranges))); });
}

}  // namespace ipmx
