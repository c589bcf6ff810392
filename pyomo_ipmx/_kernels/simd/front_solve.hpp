// Substitution with a dense front, for `count` interleaved vectors. L's columns hold zeros from the diagonal up to the
// previous multiple of 4, so four columns at a time need no special case.
#pragma once

#include "common/prefetch.hpp"
#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace ipmx {
namespace {

// Panels lie one after another, but are read four short columns at a time, which the processor does not foresee.
inline std::ptrdiff_t lookahead(std::ptrdiff_t ld) { return ld < 200 ? 800 : 4 * ld; }

// Columns k to k + width - 1 of L, applied to the front's part t of each vector.
template <int count, int width>
inline void forward_columns(const Panel& f, int k, double* t) {
    const std::ptrdiff_t ld = f.ld;
    const double* l = f.a + k * ld;
    double y[count][4];
    for (int v = 0; v < count; ++v)
        for (int q = 0; q < 4; ++q) {
            y[v][q] = t[v * ld + k + q];
            for (int s = 0; s < q && s < width; ++s) y[v][q] -= l[s * ld + k + q] * y[v][s];
            t[v * ld + k + q] = y[v][q];
        }
    for (int i = ld < 200 ? 0 : k; i < ld; i += 8)
        for (int q = 0; q < width; ++q) prefetch(l + q * ld + i, lookahead(ld));
    for (int i = k + 4; i < f.ld; i += 4)
        for (int v = 0; v < count; ++v) {
            Quad sum = load(t + v * ld + i);
            for (int q = 0; q < width; ++q) sum = sum - load(l + q * ld + i) * y[v][q];
            store(t + v * ld + i, sum);
        }
}

template <int count, int width>
inline void backward_columns(const Panel& f, int k, double* t) {
    const std::ptrdiff_t ld = f.ld;
    const double* l = f.a + k * ld;
    Quad sum[count][width] = {};
    for (int i = ld < 200 ? 0 : k; i < ld; i += 8)
        for (int q = 0; q < width; ++q) prefetch(l + q * ld + i, -lookahead(ld));
    for (int i = k + 4; i < f.ld; i += 4)
        for (int v = 0; v < count; ++v)
            for (int q = 0; q < width; ++q) sum[v][q] = sum[v][q] + load(l + q * ld + i) * load(t + v * ld + i);
    for (int v = 0; v < count; ++v, t += ld) {
        double y[4] = {t[k], t[k + 1], t[k + 2], t[k + 3]};
        for (int q = width - 1; q >= 0; --q) {
            y[q] -= lane_sum(sum[v][q]);
            for (int s = 3; s > q; --s) y[q] -= l[q * ld + k + s] * y[s];
        }
        store(t + k, Quad{y[0], y[1], y[2], y[3]});
    }
}

template <int count>
inline void gather(const Panel& f, const double* x, double* t) {
    for (int v = 0; v < count; ++v) store(t + (v + 1) * f.ld - 4, Quad{});
    for (int i = 0; i < f.size; ++i)
        for (int v = 0; v < count; ++v) t[v * f.ld + i] = x[std::ptrdiff_t{count} * f.index[i] + v];
}

template <int count>
inline void scatter(const Panel& f, int size, const double* t, double* x) {
    for (int i = 0; i < size; ++i)
        for (int v = 0; v < count; ++v) x[std::ptrdiff_t{count} * f.index[i] + v] = t[v * f.ld + i];
}

template <int count>
void forward_front(const Panel& f, double* x, double* t) {
    const int n = f.eliminated, k = n & -4;
    gather<count>(f, x, t);
    for (int j = 0; j < k; j += 4) forward_columns<count, 4>(f, j, t);
    if (n - k == 1) forward_columns<count, 1>(f, k, t);
    if (n - k == 2) forward_columns<count, 2>(f, k, t);
    if (n - k == 3) forward_columns<count, 3>(f, k, t);
    scatter<count>(f, f.size, t, x);
}

template <int count>
void backward_front(const Panel& f, double* x, double* t) {
    const int n = f.eliminated, k = n & -4;
    gather<count>(f, x, t);
    if (n - k == 1) backward_columns<count, 1>(f, k, t);
    if (n - k == 2) backward_columns<count, 2>(f, k, t);
    if (n - k == 3) backward_columns<count, 3>(f, k, t);
    for (int j = k - 4; j >= 0; j -= 4) backward_columns<count, 4>(f, j, t);
    scatter<count>(f, n, t, x);
}

// x <- inverse(L) x
void forward(const Panel& f, double* x, int count, double* t) {
    count == 1 ? forward_front<1>(f, x, t) : forward_front<2>(f, x, t);
}

// x <- inverse(L') x
void backward(const Panel& f, double* x, int count, double* t) {
    count == 1 ? backward_front<1>(f, x, t) : backward_front<2>(f, x, t);
}

}  // namespace
}  // namespace ipmx
