// Fill decays along chains of eliminations, and x86 computes with subnormal numbers very slowly.
#pragma once

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define IPMX_HAS_MXCSR
#endif

namespace ipmx {

class FlushSubnormals {
#ifdef IPMX_HAS_MXCSR
    const unsigned saved_ = _mm_getcsr();

public:
    FlushSubnormals() { _mm_setcsr(saved_ | 0x8040); }
    ~FlushSubnormals() { _mm_setcsr(saved_); }
#endif
};

}  // namespace ipmx
