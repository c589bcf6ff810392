// A libFuzzer target: any bytes must be refused with a ModelError, or be read, compiled and evaluated cleanly.
#include "nl/reader.hpp"
#include "tape/tape.hpp"

using namespace ipmx;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    try {
        const NlFile file = read_nl({reinterpret_cast<const char*>(data), size});
        Tape tape(file.graph, size_of(file.graph.objectives) - 1, 1);
        tape.runner.call_handler = [](const auto&, int, int, const Reals&, Reals&) {};
        Reals rows(tape.m), gradient(tape.n), jacobian(tape.first_pattern().start[tape.m]);
        Reals hessian(tape.hessian_pattern().entries());
        tape.values(file.x0.data(), rows.data());
        tape.derivatives(file.x0.data(), gradient.data(), jacobian.data());
        tape.hessian(file.x0.data(), file.duals.data(), 1, hessian.data());
    } catch (const ModelError&) {
    }
    return 0;
}
