// A leaf is a column that nothing has to be eliminated before. In a linear program, or under a diagonal Hessian, most
// variables are leaves, and eliminating them condenses the system to its normal equations. A leaf needs no front of
// its own: its product goes straight into its parent's.
#include <algorithm>

#include "ldl/factorization.hpp"

namespace ipmx {

constexpr int long_leaf = 32;  // entries; the work of a shorter one is not worth counting

// Returns the number of negative pivots. The leaves whose pivots are too small are left to the front.
int Factorization::eliminate_leaves(int f, Turn turn) {
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    Bench& bench = benches_[turn.thread];
    const int *start = analysis.leaf_start.data() + front.first_leaf, *index = bench.index.data();
    const LeafEntry* entries = analysis.leaf_entries.data();
    const double* scale = bench.scale.data();
    double* pivots = bench.leaf_pivots.reserve(front.n_leaves);
    bench.first_leaf_link = factors_.n_links(turn.task), bench.task = turn.task;
    Link* link = factors_.room(turn.task, start[front.n_leaves] - start[0]);
    int negative = 0;
    for (int k = 0; k < front.n_leaves; ++k) {
        const int position = front.first - front.n_leaves + k, source = analysis.leaf_diagonal[front.first_leaf + k];
        const LeafEntry* entry = entries + start[k];
        const int count = start[k + 1] - start[k];
        const double s = scale_[position];
        const double pivot = (diagonal_[analysis.order[position]] + (source < 0 ? 0 : values_[source])) * s * s;
        const double inverse = 1 / pivot, factor = s * inverse;
        double largest = 0;
        for (int i = 0; i < count; ++i) {
            const double l = values_[entry[i].source] * scale[entry[i].row] * factor;
            link[i] = {l, index[entry[i].row], position};
            largest = std::max(largest, std::abs(l));
        }
        if (std::abs(pivot) > negligible && largest * threshold <= 1) {
            pivots[k] = pivot, link += count, negative += pivot < 0;
            factors_.inverses()[position] = inverse;
        } else {
            pivots[k] = 0, bench.refused.push_back({k, pivot});
        }
    }
    factors_.commit(turn.task, link);
    return negative;
}

// Subtracts each leaf's product from the front's columns `first` to `last`, whose corner is at `corner`.
void Factorization::add_leaves(int f, const Bench& bench, int first, int last, double* corner, std::ptrdiff_t ld) {
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    const int* start = analysis.leaf_start.data() + front.first_leaf;
    const Link* link = factors_.links(bench.task) + bench.first_leaf_link;
    for (int k = 0; k < front.n_leaves; ++k) {
        const double pivot = bench.leaf_pivots.data()[k];
        if (pivot == 0) continue;
        const LeafEntry* entry = analysis.leaf_entries.data() + start[k];
        const int count = start[k + 1] - start[k];
        int j = 0;
        while (j < count && entry[j].row < first) ++j;
        for (; j < count && entry[j].row < last; ++j) {
            double* to = corner + (entry[j].row - first) * ld;
            const double factor = link[j].value * pivot;
            for (int i = j; i < count; ++i) to[entry[i].row - first] -= link[i].value * factor;
        }
        link += count;
        if (count > long_leaf) count_work(0.5 * count * count, bench);
    }
}

// They become the panel's first columns.
void Factorization::add_refused_leaves(int f, const Bench& bench, Panel& panel) {
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    const int* start = analysis.leaf_start.data() + front.first_leaf;
    for (int at = 0; at < size_of(bench.refused); ++at) {
        const auto [k, pivot] = bench.refused[at];
        double* column = panel.a + static_cast<std::ptrdiff_t>(at) * panel.ld;
        const double s = scale_[panel.index[at] = front.first - front.n_leaves + k];
        column[at] = pivot;
        for (int e = start[k]; e < start[k + 1]; ++e) {
            const LeafEntry entry = analysis.leaf_entries[e];
            column[panel.p - front.p + entry.row] = values_[entry.source] * bench.scale.data()[entry.row] * s;
        }
    }
}

}  // namespace ipmx
