// Right-looking LDL' of a thin front, whose columns fit in registers.
//
// The fully summed columns are held whole, so any of them can be the pivot without an interchange. Most of their
// entries are 0, and only the others cause any work. A set of rows is a word with a bit for each.
#pragma once

#include "simd/kernels.hpp"
#include "simd/pivot_choice.hpp"

namespace ipmx {
namespace {

struct LaneSets {
    alignas(32) double ones[16][4];
    constexpr LaneSets() : ones() {
        for (int set = 0; set < 16; ++set)
            for (int lane = 0; lane < 4; ++lane) ones[set][lane] = set >> lane & 1;
    }
};
constexpr LaneSets lane_sets;

// Copies the rows that are `wanted`, with zeros for the others, and returns the largest size among them.
template <int ld>
inline double take_rows(const double* column, unsigned wanted, double* out) {
    Quad largest{};
    for (int i = 0; i < ld; i += 4) {
        const Quad v = load(column + i) * load(lane_sets.ones[wanted >> i & 15]);
        store(out + i, v), largest = larger_size(largest, v);
    }
    return lane_max(largest);
}

// Subtracts w l' from the `open` columns of a, and lists the entries of l as those of column `col` of L.
template <int ld>
inline Link* apply_column(double* a, const double* l, const double* w, unsigned open, const int* index, int col,
                          Link* link) {
    Quad held[ld / 4];
    unsigned rows = 0;
    for (int i = 0; i < ld; i += 4) held[i / 4] = load(w + i), rows |= nonzero_lanes(load(l + i)) << i;
    for (; rows & open; rows &= rows - 1) {
        const int j = lowest_bit(rows);
        const double factor = l[j];
        for (int i = 0; i < ld; i += 4) store(a + j * ld + i, load(a + j * ld + i) - held[i / 4] * factor);
        link->value = factor, link->row = index[j], link++->col = col;
    }
    for (; rows; rows &= rows - 1)
        link->value = l[lowest_bit(rows)], link->row = index[lowest_bit(rows)], link++->col = col;
    return link;
}

template <int ld>
void eliminate_thin_with(const Panel& panel, PivotSearch& search, ThinFactors& out) {
    double *const a = panel.a, *const inverses = out.inverse, *l = out.l, *w = out.w;
    const int p = panel.p, *const index = panel.index;
    for (int j = 0; j < p; ++j)
        for (int i = j + 1; i < p; ++i) a[i * ld + j] = a[j * ld + i];
    Link* link = out.links;
    const unsigned below = ~0u << p;
    unsigned open = ~below, untried = open >> search.next << search.next, refused = 0;
    int negative = 0;
    while (open != refused) {
        if (!(untried &= open)) untried = open;
        int j = lowest_bit(untried);
        const double *u = a + j * ld, size = fabs(u[j]), off = take_rows<ld>(u, (open | below) ^ 1u << j, w);
        if (!(larger(size, off) > search.negligible)) {
            search.singular = true;
            return;
        }
        if (size < good_pivot * off) {
            int r = j;
            double coupling = 0;
            for (unsigned rest = open ^ 1u << j; rest; rest &= rest - 1)
                if (const int i = lowest_bit(rest); fabs(u[i]) > coupling) coupling = fabs(u[r = i]);
            const double* v = a + r * ld;
            const unsigned outside = (open | below) & ~(1u << j | 1u << r);
            const Candidate first{u[j], take_rows<ld>(u, outside, w)}, second{v[r], take_rows<ld>(v, outside, w + ld)};
            const Choice choice = choose_pivot(first, second, coupling, search.threshold);
            if (choice == Choice::none) {
                refused |= 1u << j, untried ^= 1u << j;
                continue;
            }
            if (choice == Choice::both) {
                const PairInverse d(u[j], u[r], v[r]);
                *out.pairs++ = {d.d11, d.d21, d.d22, index[j], index[r]};
                inverses[index[j]] = inverses[index[r]] = 1, negative += d.negative;
                for (int i = 0; i < ld; i += 4) {
                    const Quad x = load(w + i), y = load(w + ld + i);
                    store(l + i, x * d.d11 + y * d.d21), store(l + ld + i, x * d.d21 + y * d.d22);
                }
                open &= outside, refused = 0;
                link = apply_column<ld>(a, l, w, open, index, index[j], link);
                link = apply_column<ld>(a, l + ld, w + ld, open, index, index[r], link);
                l += 2 * ld, w += 2 * ld;
                continue;
            }
            if (choice == Choice::second) j = r, u = v;
            take_rows<ld>(u, (open | below) ^ 1u << j, w);
        }
        const double inverse = inverses[index[j]] = 1 / u[j];
        for (int i = 0; i < ld; i += 4) store(l + i, load(w + i) * inverse);
        open ^= 1u << j, refused = 0, negative += inverse < 0;
        link = apply_column<ld>(a, l, w, open, index, index[j], link);
        l += ld, w += ld;
    }
    search.negative = negative, out.links = link, out.open = open, out.depth = static_cast<int>(l - out.l) / ld;
}

template <int ld = 4>
void eliminate_thin(const Panel& panel, PivotSearch& search, ThinFactors& out) {
    if (panel.ld == ld) return eliminate_thin_with<ld>(panel, search, out);
    if constexpr (ld < thin_front) eliminate_thin<ld + 4>(panel, search, out);
}

}  // namespace
}  // namespace ipmx
