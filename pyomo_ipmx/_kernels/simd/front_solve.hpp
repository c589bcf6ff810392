// Substitution with the factors, front by front. L's columns hold zeros from the diagonal up to the
// previous multiple of 4, so four columns at a time need no special case.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace ipmx {
namespace {

// Columns k to k + width - 1 of L, applied to the front's part t of the vector.
template <int width>
inline void forward_columns(const Panel& f, int k, double* x, double* t) {
    const std::ptrdiff_t ld = f.ld;
    const double* l = f.a + k * ld;
    const bool untouched = k == 0;
    double y[width];
    for (int q = 0; q < width; ++q) {
        y[q] = x[f.index[k + q]] + (untouched ? 0.0 : t[k + q]);
        for (int s = 0; s < q; ++s) y[q] -= l[s * ld + k + q] * y[s];
        x[f.index[k + q]] = y[q];
    }
    for (int i = width == 4 ? k + 4 : k; i < f.ld; i += 4) {
        Quad v = untouched ? Quad{} : load(t + i);
        for (int q = 0; q < width; ++q) v = v - load(l + q * ld + i) * y[q];
        store(t + i, v);
    }
}

// x <- inverse(L) x
void forward(const Panel* panels, int count, double* x, double* t) {
    for (const Panel* f = panels; f != panels + count; ++f) {
        const int n = f->eliminated;
        if (n == 0) continue;
        int k = 0;
        for (; k + 4 <= n; k += 4) forward_columns<4>(*f, k, x, t);
        if (n - k == 1) forward_columns<1>(*f, k, x, t);
        if (n - k == 2) forward_columns<2>(*f, k, x, t);
        if (n - k == 3) forward_columns<3>(*f, k, x, t);
        for (int i = n; i < f->size; ++i) x[f->index[i]] += t[i];
    }
}

template <int width>
inline void backward_columns(const Panel& f, int k, double* t) {
    const std::ptrdiff_t ld = f.ld;
    const double* l = f.a + k * ld;
    Quad sum[width] = {};
    for (int i = k + 4; i < f.ld; i += 4) {
        const Quad v = load(t + i);
        for (int q = 0; q < width; ++q) sum[q] = sum[q] + load(l + q * ld + i) * v;
    }
    double y[4] = {t[k], t[k + 1], t[k + 2], t[k + 3]};
    for (int q = width - 1; q >= 0; --q) {
        y[q] -= lane_sum(sum[q]);
        for (int s = 3; s > q; --s) y[q] -= l[q * ld + k + s] * y[s];
    }
    store(t + k, Quad{y[0], y[1], y[2], y[3]});
}

// x <- inverse(D L') x
void backward(const Panel* panels, int count, double* x, double* t) {
    for (const Panel* f = panels + count; f-- != panels;) {
        const int n = f->eliminated;
        if (n == 0) continue;
        store(t + f->ld - 4, Quad{});
        for (int i = n; i < f->size; ++i) t[i] = x[f->index[i]];
        double above = 0, coupling = 0, here = x[f->index[0]];
        for (int k = 0; k < n; ++k) {
            const double below = k + 1 < n ? x[f->index[k + 1]] : 0.0;
            t[k] = f->d[2 * k] * here + coupling * above + f->d[2 * k + 1] * below;
            above = here, here = below, coupling = f->d[2 * k + 1];
        }
        int k = n & -4;
        if (n - k == 1) backward_columns<1>(*f, k, t);
        if (n - k == 2) backward_columns<2>(*f, k, t);
        if (n - k == 3) backward_columns<3>(*f, k, t);
        for (k -= 4; k >= 0; k -= 4) backward_columns<4>(*f, k, t);
        for (k = 0; k < n; ++k) x[f->index[k]] = t[k];
    }
}

}  // namespace
}  // namespace ipmx
