#include "bind/arrays.hpp"
#include "units/log_system.hpp"

namespace ipmx {

void bind_units(nb::module_& module) {
    nb::class_<LogSystem>(module, "LogSystem")
        .def("__init__",
             [](LogSystem* self, const Graph& graph, int objective, const Vector& parameters, const Vector& fixed,
                const Vector& values) {
                 new (self)
                     LogSystem(graph, objective, parameters.sized(graph.n_parameters), fixed.sized(graph.n_variables),
                               values.size() ? values.sized(size_of(graph.nodes)) : nullptr);
             })
        .def("__init__",
             [](LogSystem* self, const Sparsity& pattern, const Vector& values) {
                 new (self) LogSystem(pattern, pattern.cols, values.sized(pattern.entries()));
             })
        .def("anchor",
             [](LogSystem& system, int first, const Vector& values, double weight, bool is_ceiling) {
                 if (first < 0 || first + values.size() > size_of(system.unknowns))
                     throw std::invalid_argument("no such unknown");
                 for (int k = 0; k < values.size(); ++k) system.anchor(first + k, values.data()[k], weight, is_ceiling);
             })
        .def("settle", &LogSystem::settle)
        .def("fit", &LogSystem::fit)
        .def("pulls", [](const LogSystem& system, double outlier) { return Vector::copy_of(system.pulls(outlier)); })
        .def("logarithms",
             [](const LogSystem& system) {
                 return Vector::copy_of(system.unknowns, system.n_variables + system.n_functions);
             })
        .def("smallest_objective_terms",
             [](const LogSystem& system) { return Vector::copy_of(system.smallest_objective_terms()); });
}

}  // namespace ipmx
