#include "bind/arrays.hpp"
#include "simd/kernels.hpp"

void ipmx::refuse_size(int size, int expected) {
    throw std::invalid_argument("expected " + std::to_string(expected) + " values, got " + std::to_string(size));
}

NB_MODULE(_native, module) {
    // Objects that are alive at exit are not worth a warning to the user.
    nanobind::set_leak_warnings(false);
    module.attr("instruction_set") = ipmx::kernels().name;
    ipmx::bind_vectors(module);
    ipmx::bind_linalg(module);
    ipmx::bind_steps(module);
    ipmx::bind_ranges(module);
    ipmx::bind_measures(module);
    ipmx::bind_blend(module);
    ipmx::bind_units(module);
    ipmx::bind_graph(module);
    ipmx::bind_walker(module);
    ipmx::bind_components(module);
    ipmx::bind_model(module);
    ipmx::bind_presolve(module);
}
