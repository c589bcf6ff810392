// Left-looking LDL' of a front's fully summed columns, with 1x1 and 2x2 pivots taken among them.
#pragma once

#include "simd/kernels.hpp"
#include "simd/pivot_choice.hpp"

namespace ipmx {
namespace {

class Eliminator {
public:
    Eliminator(Panel& panel, PivotSearch& search, double* w)
        : panel_(panel), search_(search), a_(panel.a), w_(w), ld_(panel.ld), first_(panel.eliminated), k_(first_) {}

    void run() {
        const int p = panel_.p;
        for (int refused = 0; k_ < p && k_ - first_ < pivot_block && !search_.singular;) {
            const int j = search_.next < k_ || search_.next >= p ? k_ : search_.next;
            search_.next = j + 1;
            if (try_column(j))
                refused = 0;
            else if (++refused >= p - k_)
                break;
        }
        // Earlier blocks get all the interchanges at once, a column at a time, which spares the cache.
        for (int t = 0; n_swaps_ > 0 && t < first_; ++t)
            for (int s = 0; s < n_swaps_; s += 2) exchange(column(t)[swaps_[s]], column(t)[swaps_[s + 1]]);
        search_.exhausted = k_ == p || k_ - first_ < pivot_block;
        panel_.eliminated = k_;
    }

private:
    double* column(int j) const { return a_ + j * ld_; }
    double* scaled_column(int t) const { return w_ + (t - first_) * ld_; }

    // Column j of the current Schur complement. Returns its largest entry off the diagonal.
    double fetch(int j, double* out) const {
        const int top = k_ & -4, depth = k_ - first_, ld = static_cast<int>(ld_);
        const double* source = column(j);
        if (j > k_) {
            memcpy(out + top, source + top, (ld - top) * sizeof(double));
            for (int i = k_; i < j; ++i) out[i] = column(i)[j];
            source = out;
        }
        const double *l = column(first_), *factor = w_ + j;
        Quad largest{};
        const auto finish = [&](int i, Quad v) {
            if (i == top) v = from_lane(v, k_ - top);
            store(out + i, v);
            largest = larger_size(largest, i == (j & -4) ? without_lane(v, j - i) : v);
        };
        int i = top;
        for (; i + 16 <= ld; i += 16) {
            Quad v[4] = {load(source + i), load(source + i + 4), load(source + i + 8), load(source + i + 12)};
            for (int t = 0; t < depth; ++t)
                for (int q = 0; q < 4; ++q) v[q] = v[q] - load(l + t * ld_ + i + 4 * q) * factor[t * ld_];
            for (int q = 0; q < 4; ++q) finish(i + 4 * q, v[q]);
        }
        for (; i < ld; i += 4) {
            Quad v = load(source + i);
            for (int t = 0; t < depth; ++t) v = v - load(l + t * ld_ + i) * factor[t * ld_];
            finish(i, v);
        }
        return lane_max(largest);
    }

    double largest_outside(const double* v, int j, int r) const {
        Quad largest{};
        for (int i = k_ & -4; i < panel_.ld; i += 4)
            largest = larger_size(largest, without_lane(without_lane(load(v + i), j - i), r - i));
        return lane_max(largest);
    }

    bool try_column(int j) {
        double *u = scaled_column(k_), *v = u + ld_;
        const double off_u = fetch(j, u), size_u = fabs(u[j]);
        if (!(larger(size_u, off_u) > search_.negligible)) {
            search_.singular = true;
            return false;
        }
        if (size_u >= good_pivot * off_u) return take_one(j, 1);

        int r = -1;
        double coupling = 0;
        for (int i = k_; i < panel_.p; ++i)
            if (i != j && fabs(u[i]) > coupling) coupling = fabs(u[r = i]);
        Candidate first{u[j], off_u}, second{};
        if (r >= 0) fetch(r, v), first.rest = largest_outside(u, j, r), second = {v[r], largest_outside(v, j, r)};
        const Choice choice = choose_pivot(first, second, coupling, search_.threshold);
        if (choice == Choice::none) return false;
        if (choice == Choice::both) return take_pair(j, r);
        if (choice == Choice::first) return take_one(j, 1);
        memcpy(u, v, ld_ * sizeof(double));
        search_.next = j;
        return take_one(r, 1);
    }

    static void exchange(double& x, double& y) {
        const double old = x;
        x = y, y = old;
    }

    // Moves row and column j to position k <= j. `fetched` columns of w beyond the pivots move too.
    void move_to(int k, int j, int fetched) {
        if (j == k) return;
        for (int t = first_; t < k_; ++t) exchange(column(t)[k], column(t)[j]);
        swaps_[n_swaps_++] = k, swaps_[n_swaps_++] = j;
        for (int t = first_; t < k_ + fetched; ++t) exchange(scaled_column(t)[k], scaled_column(t)[j]);
        // Column k is about to be overwritten, so only its entries have to find their new place.
        const double* from = column(k);
        double* to = column(j);
        to[j] = from[k];
        for (int i = k + 1; i < j; ++i) column(i)[j] = from[i];
        for (int i = j + 1; i < panel_.size; ++i) to[i] = from[i];
        const int row = panel_.index[k];
        panel_.index[k] = panel_.index[j], panel_.index[j] = row;
    }

    bool take_one(int j, int fetched) {
        move_to(k_, j, fetched);
        const double* u = scaled_column(k_);
        const double inverse = 1 / u[k_];
        double* l = column(k_);
        const int top = k_ & -4;
        store(l + top, from_lane(load(u + top) * inverse, k_ + 1 - top));
        for (int i = top + 4; i < panel_.ld; i += 4) store(l + i, load(u + i) * inverse);
        panel_.d[2 * k_] = inverse, panel_.d[2 * k_ + 1] = 0;
        search_.negative += inverse < 0;
        ++k_;
        return true;
    }

    bool take_pair(int j, int r) {
        move_to(k_, j, 2);
        move_to(k_ + 1, r == k_ ? j : r, 2);
        const double *u = scaled_column(k_), *v = u + ld_;
        const auto [d11, d21, d22, negative] = PairInverse(u[k_], u[k_ + 1], v[k_ + 1]);
        double *l1 = column(k_), *l2 = l1 + ld_;
        for (int i = k_ & -4; i < panel_.ld; i += 4) {
            const Quad x = from_lane(load(u + i), k_ + 2 - i), y = from_lane(load(v + i), k_ + 2 - i);
            store(l1 + i, x * d11 + y * d21);
            store(l2 + i, x * d21 + y * d22);
        }
        double* d = panel_.d + 2 * k_;
        d[0] = d11, d[1] = d21, d[2] = d22, d[3] = 0;
        search_.negative += negative;
        k_ += 2;
        return true;
    }

    Panel& panel_;
    PivotSearch& search_;
    double *a_, *w_;
    const std::ptrdiff_t ld_;
    const int first_;
    int k_, n_swaps_ = 0, swaps_[2 * (pivot_block + 1)];
};

void eliminate(Panel& panel, PivotSearch& search, double* w) { Eliminator(panel, search, w).run(); }

}  // namespace
}  // namespace ipmx
