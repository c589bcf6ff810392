// Long vector loops, on the threads that the calling thread has been allowed. A sum is always taken piece by piece,
// so it is the same bits for any number of threads.
#pragma once

#include <algorithm>
#include <vector>

#include "common/parallel.hpp"

namespace ipmx {

inline thread_local int loop_threads = 1;

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
template <class Work>
__attribute__((target("avx2"), flatten)) auto with_avx2(const Work& work, int first, int last) {
    return work(first, last);
}

// The work, compiled a second time for wider vectors. Without fused multiplications, both give the same bits.
template <class Work>
auto in_wide_vectors(const Work& work) {
    return [&](int first, int last) {
        return __builtin_cpu_supports("avx2") ? with_avx2(work, first, last) : work(first, last);
    };
}
#else
template <class Work>
const Work& in_wide_vectors(const Work& work) {
    return work;
}
#endif

// Calls work(first, last) on pieces of [0, size).
template <class Work>
void for_pieces(int size, const Work& work) {
    size <= piece_size ? in_wide_vectors(work)(0, size) : run_pieces(size, loop_threads, in_wide_vectors(work));
}

// Calls act(i) wherever test(i) holds, in order. Since that is seldom, whole blocks are tested first, in vectors.
template <class Test, class Act>
void for_rare(int first, int last, const Test& test, const Act& act) {
    constexpr int block = 32;
    for (int i = first; i < last;) {
        const int end = std::min(i + block, last);
        long long found = 0;
        for (int k = i; k < end; ++k) found += test(k);
        for (; found && i < end; ++i)
            if (test(i)) act(i);
        i = end;
    }
}

template <class Work>
void for_each(int size, const Work& work) {
    for_pieces(size, [&](int first, int last) {
        const Work local = work;  // a copy cannot alias the stores
        for (int i = first; i < last; ++i) local(i);
    });
}

inline void copy_long(const double* from, int size, double* to) {
    for_pieces(size, [=](int first, int last) { std::copy(from + first, from + last, to + first); });
}

// Joins the results of work(first, last) in order.
template <class Work, class Join>
auto join_pieces(int size, const Work& given, const Join& join) {
    const auto& work = in_wide_vectors(given);
    if (size <= piece_size) return work(0, size);
    std::vector<decltype(work(0, 0))> results((size - 1) / piece_size + 1);
    run_tasks(
        static_cast<int>(results.size()), loop_threads,
        [&](int task, int) {
            const int first = task * piece_size;
            results[task] = work(first, size - first < piece_size ? size : first + piece_size);
        },
        Deal::in_blocks);
    auto joined = std::move(results[0]);
    for (std::size_t k = 1; k < results.size(); ++k) joined = join(joined, results[k]);
    return joined;
}

constexpr auto plus = [](double a, double b) { return a + b; };
constexpr auto larger = [](double a, double b) { return a > b ? a : b; };
constexpr auto smaller = [](double a, double b) { return a < b ? a : b; };

// Four running results hide the latency of the additions.
template <class Term, class Join>
double reduce_range(int first, int last, const Term& term, const Join& join) {
    double part[4] = {};
    int i = first;
    for (; i + 4 <= last; i += 4)
        for (int k = 0; k < 4; ++k) part[k] = join(part[k], term(i + k));
    for (; i < last; ++i) part[0] = join(part[0], term(i));
    return join(join(part[0], part[1]), join(part[2], part[3]));
}

template <class Term, class Join>
double reduce(int size, const Term& term, const Join& join) {
    return join_pieces(size, [&](int first, int last) { return reduce_range(first, last, term, join); }, join);
}

}  // namespace ipmx
