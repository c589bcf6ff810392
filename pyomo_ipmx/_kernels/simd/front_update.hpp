// The rank-k update C -= L W' of a front, on and below the diagonal.
//
// Both versions round the rows up to a multiple of 4 and may write a few entries above the
// diagonal. Callers leave room for that, and never read those entries.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace ipmx {
namespace {

template <int width>
inline void small_strip(const Update& u, int j) {
    const std::ptrdiff_t ld = u.ld, ldc = u.ldc;
    for (int i = j & -4; i < u.rows; i += 4) {
        double* c = u.c + j * ldc + i;
        Quad sum[width];
        for (int q = 0; q < width; ++q) sum[q] = u.overwrite ? Quad{} : load(c + q * ldc);
        for (int t = 0; t < u.depth; ++t) {
            const Quad l = load(u.l + t * ld + i);
            for (int q = 0; q < width; ++q) sum[q] = sum[q] - l * u.w[t * ld + j + q];
        }
        for (int q = 0; q < width; ++q) store(c + q * ldc, sum[q]);
    }
}

void small_update(const Update& update) {
    const Update u = update;  // a local copy cannot alias the stores
    int j = 0;
    for (; j + 4 <= u.cols; j += 4) small_strip<4>(u, j);
    if (u.cols - j == 1) small_strip<1>(u, j);
    if (u.cols - j == 2) small_strip<2>(u, j);
    if (u.cols - j == 3) small_strip<3>(u, j);
}

// A tile of sums stays in registers: 16 by 8 with AVX-512, 12 by 4 otherwise.
constexpr int wide = sizeof(Wide) / sizeof(double);
constexpr int tile_vectors = wide == 8 ? 2 : 3, tile_rows = tile_vectors * wide, tile_cols = wide;

inline void multiply_tile(const double* l, const double* w, int depth, double* c, std::ptrdiff_t ldc, bool overwrite) {
    Wide sum[tile_cols][tile_vectors] = {};
    for (int t = 0; t < depth; ++t, l += tile_rows, w += tile_cols)
        for (int q = 0; q < tile_cols; ++q)
            for (int v = 0; v < tile_vectors; ++v) sum[q][v] = sum[q][v] - load<Wide>(l + v * wide) * w[q];
    for (int q = 0; q < tile_cols; ++q)
        for (int v = 0; v < tile_vectors; ++v) {
            double* to = c + q * ldc + v * wide;
            store(to, overwrite ? sum[q][v] : sum[q][v] + load<Wide>(to));
        }
}

template <int width>
inline void pack(const double* from, std::ptrdiff_t ld, int available, int depth, double* to) {
    for (int t = 0; t < depth; ++t, from += ld, to += width) {
        if (available >= width)
            memcpy(to, from, width * sizeof(double));
        else
            for (int i = 0; i < width; ++i) to[i] = i < available ? from[i] : 0.0;
    }
}

void large_update(const Update& update, double* packed, int part, int parts) {
    const Update u = update;
    const std::ptrdiff_t ldc = u.ldc, depth = u.depth;
    const int rows = (u.rows + 3) & -4;
    for (int i = 0; i < rows; i += tile_rows) pack<tile_rows>(u.l + i, u.ld, u.rows - i, u.depth, packed + i * depth);
    alignas(64) double w[(pivot_block + 1) * tile_cols], edge[tile_rows * tile_cols];
    for (int j = part * tile_cols; j < u.cols; j += parts * tile_cols) {
        const int cols = u.cols - j < tile_cols ? u.cols - j : tile_cols;
        pack<tile_cols>(u.w + j, u.ld, cols, u.depth, w);
        for (int i = j / tile_rows * tile_rows; i < rows; i += tile_rows) {
            double* c = u.c + j * ldc + i;
            if (cols == tile_cols && i + tile_rows <= rows) {
                multiply_tile(packed + i * depth, w, u.depth, c, ldc, u.overwrite);
                continue;
            }
            multiply_tile(packed + i * depth, w, u.depth, edge, tile_rows, true);
            for (int q = 0; q < cols; ++q)
                for (int r = 0; r < tile_rows && i + r < rows; r += 4) {
                    const Quad sum = load(edge + q * tile_rows + r);
                    store(c + q * ldc + r, u.overwrite ? sum : sum + load(c + q * ldc + r));
                }
        }
    }
}

}  // namespace
}  // namespace ipmx
