// A libFuzzer target: any bytes must be refused with a ModelError, or pass cleanly through every kernel that reads a
// model's graph.
#include <cmath>

#include "nl/reader.hpp"
#include "presolve/presolver.hpp"
#include "presolve/propagation.hpp"
#include "tape/tape.hpp"
#include "units/log_system.hpp"

using namespace ipmx;

namespace {

// Python refuses other ranges before it calls presolve.
bool are_sound(const Reals& lower, const Reals& upper) {
    for (std::size_t k = 0; k < lower.size(); ++k)
        if (!(lower[k] <= upper[k] && lower[k] < INFINITY && upper[k] > -INFINITY)) return false;
    return true;
}

template <class Pair>
std::vector<Pair> zipped(const Reals& lower, const Reals& upper) {
    return ipmx::zipped<Pair>(lower.data(), upper.data(), size_of(lower));
}

void run_kernels(const NlFile& file) {
    const int objective = size_of(file.graph.objectives) - 1;
    Tape tape(file.graph, objective, 1);
    tape.runner.call_handler = [](const auto&, int, int, const Reals&, Reals&) {};
    Pattern pattern = tape.first_pattern();
    pattern.start.resize(tape.m + 1), pattern.index.resize(pattern.start.back());
    Reals x = file.x0, rows(tape.m), gradient(tape.n), jacobian(pattern.entries());
    tape.too_dense_function(10);
    Reals hessian(tape.hessian_pattern().entries());
    tape.values(x.data(), rows.data());
    tape.derivatives(x.data(), gradient.data(), jacobian.data());
    tape.hessian(x.data(), file.duals.data(), 1, hessian.data());
    if (!are_sound(file.x_lower, file.x_upper) || !are_sound(file.c_lower, file.c_upper)) return;

    LogSystem units(file.graph, objective, nullptr, Reals(tape.n, NAN).data(), nullptr);
    units.settle(true);
    units.fit(3, 4, 0.1, 0.01);
    Propagation(file.graph, {})
        .run(zipped<Interval>(file.x_lower, file.x_upper), zipped<Interval>(file.c_lower, file.c_upper), 1e4);

    Presolver presolver(pattern, tape.linearity(), zipped<Range>(file.x_lower, file.x_upper),
                        zipped<Range>(file.c_lower, file.c_upper), {1e-14, Reals(tape.m, 1e-6), Reals(tape.m, 1e-4)},
                        Reals(tape.n, 1));
    if (presolver.reduce(x.data(), gradient.data(), jacobian.data(), rows.data()))
        presolver.reduce(x.data(), gradient.data(), jacobian.data(), rows.data());
    presolver.finish();
    Reals y = file.duals;
    presolver.define(x.data(), rows.data(), file.x0.data());
    presolver.restore(jacobian.data(), 1, y.data(), gradient.data());
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    try {
        run_kernels(read_nl({reinterpret_cast<const char*>(data), size}));
    } catch (const ModelError&) {
    }
    return 0;
}
