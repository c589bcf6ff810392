#pragma once

#include <cstddef>
#include <cstdint>

namespace ipmx {
namespace {

// Asks for the memory `ahead` items from `at`, which need not exist.
template <class T>
inline void prefetch([[maybe_unused]] const T* at, [[maybe_unused]] std::ptrdiff_t ahead) {
#ifdef __GNUC__
    __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(at) + ahead * sizeof(T)));
#endif
}

}  // namespace
}  // namespace ipmx
