// L and D, laid out for substitution.
//
// A thin front has too few entries to repay the loops around them. So its entries of L join one flat list, which is
// run through without a branch. Only large fronts stay dense.
#pragma once

#include <functional>

#include "ldl/arena.hpp"
#include "ldl/schedule.hpp"
#include "simd/kernels.hpp"

namespace ipmx {

class Factors {
public:
    Factors(const Analysis& analysis, const Schedule& schedule, int threads);

    static bool is_thin(int size) { return size <= thin_front; }

    void clear(int task);
    // Fronts come in the task's order. A panel must stay where it is; a thin front writes links instead.
    void add(int task, const Panel& panel);
    // For a caller who writes links itself: room for `count` of them, and then the end of those written.
    Link* room(int task, std::size_t count) {
        Part& part = parts_[task];
        return part.links.grow(part.n_links + count, part.n_links) + part.n_links;
    }
    std::size_t n_links(int task) const { return parts_[task].n_links; }
    const Link* links(int task) const { return parts_[task].links.data(); }
    void commit(int task, const Link* end) { parts_[task].n_links = end - parts_[task].links.data(); }
    void add(int task, const PivotPair& pair) { parts_[task].pairs.push_back(pair); }
    double* inverses() { return inverse_.data(); }
    // x = S inverse(L D L') S rhs for one or two vectors.
    // `midway` gets the interleaved vectors, by position, between the two sweeps.
    using Midway = std::function<void(double*)>;
    void solve(const double* scale, const double* const* rhs, double* const* x, int count, const Midway& midway);

private:
    // A dense panel, and how many links come before it.
    struct Dense {
        const Panel* panel;
        std::size_t links;
    };
    struct alignas(64) Part {
        Buffer<Link> links;
        std::size_t n_links = 0;
        std::vector<Dense> dense;
        std::vector<PivotPair> pairs;
    };

    template <int width>
    void forward(int task, double* work);
    template <int width>
    void backward(int task, double* work);
    template <int width>
    void solve(const double* scale, const double* const* rhs, double* const* x, const Midway& midway);

    const Analysis& analysis_;
    const Schedule& schedule_;
    const int threads_;
    std::vector<Part> parts_;  // by task
    Reals inverse_;            // of the 1x1 pivots, by position; 1 elsewhere
    Buffer<double> x_;         // by position, then by slot; two vectors are interleaved
    std::vector<Buffer<double>> work_;
};

}  // namespace ipmx
