// The sums of products from which the quality of any blend of two steps follows.
#pragma once

#include "simd/kernels.hpp"
#include "simd/vector.hpp"

namespace ipmx {
namespace {

// Of p = v, q = v + a and r = b, for a block of entries: pp, qq, rr, pq, pr and qr. The last Quad is padded with zeros.
struct Monomials {
    static constexpr int size = 128;
    alignas(32) double of[6][size];

    Monomials(const Blended& x, int first, int count) {
        for (int k = 0; k < 6; ++k) store(of[k] + ((count - 1) & -4), Quad{});
        for (int i = 0; i < count; ++i) {
            const double p = x.v[first + i], q = p + x.a[first + i], r = x.b[first + i];
            of[0][i] = p * p, of[1][i] = q * q, of[2][i] = r * r, of[3][i] = p * q, of[4][i] = p * r, of[5][i] = q * r;
        }
    }
};

void blend_form(const Blended& primal, const Blended& dual, int first, int last, double (*form)[6]) {
    for (; first < last; first += Monomials::size) {
        const int count = last - first < Monomials::size ? last - first : Monomials::size;
        const Monomials u(primal, first, count), v(dual, first, count);
        for (int p = 0; p < 6; p += 2) {
            Quad sum[2][6] = {};
            for (int i = 0; i < count; i += 4)
                for (int q = 0; q < 6; ++q)
                    for (int k = 0; k < 2; ++k) sum[k][q] = sum[k][q] + load(u.of[p + k] + i) * load(v.of[q] + i);
            for (int q = 0; q < 6; ++q)
                for (int k = 0; k < 2; ++k) form[p + k][q] += lane_sum(sum[k][q]);
        }
    }
}

}  // namespace
}  // namespace ipmx
