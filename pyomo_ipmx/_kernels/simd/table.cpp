// One instruction set's kernels. The build names it in IPMX_SET.
#include "simd/blend_form.hpp"
#include "simd/front_elimination.hpp"
#include "simd/front_solve.hpp"
#include "simd/front_update.hpp"
#include "simd/interpreter.hpp"
#include "simd/thin_elimination.hpp"

#define IPMX_TABLE_(set)                                                                                        \
    extern const Kernels kernels_##set {                                                                        \
        #set, run_terms, eliminate, eliminate_thin<>, small_update, large_update, forward, backward, blend_form \
    }
#define IPMX_TABLE(set) IPMX_TABLE_(set)

namespace ipmx {
IPMX_TABLE(IPMX_SET);
}
