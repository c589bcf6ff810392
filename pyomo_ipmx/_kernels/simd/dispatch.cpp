#include <cstdlib>
#include <cstring>

#include "simd/kernels.hpp"

#if defined(IPMX_X86) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace ipmx {

extern const Kernels kernels_generic, kernels_avx2, kernels_avx512;

namespace {

#ifdef IPMX_X86
// 0: neither; 1: AVX2 with FMA; 2: also AVX-512 F, DQ and VL.
int processor_level() {
#ifdef _MSC_VER
    int basic[4], extended[4];
    __cpuid(basic, 0);
    if (basic[0] < 7) return 0;
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    const auto has = [](unsigned long long word, unsigned long long bits) { return (word & bits) == bits; };
    if (!has(basic[2], 1 << 12 | 1 << 27) || !has(extended[1], 1 << 5) || !has(_xgetbv(0), 0x6)) return 0;
    return has(static_cast<unsigned>(extended[1]), 0xD0030000u) && has(_xgetbv(0), 0xE6) ? 2 : 1;
#else
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    return wide && __builtin_cpu_supports("avx512vl") ? 2 : 1;
#endif
}
#endif

const Kernels& choose() {
#ifdef IPMX_X86
    const Kernels* by_level[] = {&kernels_generic, &kernels_avx2, &kernels_avx512};
    const char* cap = std::getenv("IPMX_SIMD");
    const int best = processor_level();
    for (int level = 0; cap && level < best; ++level)
        if (!std::strcmp(cap, by_level[level]->name)) return *by_level[level];
    return *by_level[best];
#else
    return kernels_generic;
#endif
}

}  // namespace

const Kernels& kernels() {
    static const Kernels& chosen = choose();
    return chosen;
}

}  // namespace ipmx
