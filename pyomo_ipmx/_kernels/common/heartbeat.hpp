// Lets the caller's limits and Ctrl-C be heard during long set-up loops.
#pragma once

namespace ipmx {

// `call` may throw. Only the thread that has set a listener has one.
struct Listener {
    void (*call)(void* context) = nullptr;
    void* context = nullptr;
};

inline thread_local Listener listener;

class Heartbeat {
public:
    // Counts work, in entries visited.
    void operator()(long long work) {
        if ((unheard_ += work) < interval) return;
        unheard_ = 0;
        if (listener.call) listener.call(listener.context);
    }

private:
    static constexpr long long interval = 2'000'000;  // about a hundredth of a second
    long long unheard_ = 0;
};

}  // namespace ipmx
