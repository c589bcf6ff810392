// Fork and join. Callers split their work by thread number alone, so results repeat exactly.
#pragma once

#include <exception>
#include <thread>
#include <vector>

namespace ipmx {

// Runs work(0) on this thread and work(1) ... work(threads - 1) beside it.
template <class Work>
void run_in_parallel(int threads, const Work& work) {
    if (threads <= 1) return work(0);
    std::vector<std::exception_ptr> errors(threads);
    const auto guarded = [&](int t) {
        try {
            work(t);
        } catch (...) {
            errors[t] = std::current_exception();
        }
    };
    std::vector<std::thread> others;
    others.reserve(threads);
    int started = 1;
    try {
        for (; started < threads; ++started) others.emplace_back(guarded, started);
    } catch (const std::exception&) {
        // The system has no more threads to give; this one does their share.
    }
    guarded(0);
    for (int t = started; t < threads; ++t) guarded(t);
    for (auto& thread : others) thread.join();
    for (auto& error : errors)
        if (error) std::rethrow_exception(error);
}

}  // namespace ipmx
