// The tests of Duff and Reid, "The multifrontal solution of indefinite sparse symmetric linear equations": a pivot is
// refused if it would put an entry above 1 / threshold into L.
#pragma once

#include "simd/vector.hpp"

namespace ipmx {
namespace {

// A 1x1 pivot this good is taken without a look at the alternatives.
constexpr double good_pivot = 1e-2;

enum class Choice { none, first, second, both };

// A column's diagonal entry, and its largest entry outside the rows of the two columns that are compared.
struct Candidate {
    double diagonal, rest;
};

// Between two columns that share an entry of size `coupling`, which is 0 if the first has no such partner.
// A pivot's quality is the inverse of the largest entry that it puts into L.
inline Choice choose_pivot(Candidate u, Candidate v, double coupling, double threshold) {
    const double size_u = fabs(u.diagonal), size_v = fabs(v.diagonal), quality_u = size_u / larger(u.rest, coupling);
    double quality_v = 0, quality_pair = 0;
    if (coupling > 0) {
        quality_v = size_v / larger(v.rest, coupling);
        const double determinant = fabs(u.diagonal * v.diagonal - coupling * coupling);
        const double growth = larger(size_v * u.rest + coupling * v.rest, coupling * u.rest + size_u * v.rest);
        // A determinant that has lost digits to cancellation means that a 1x1 pivot is as good.
        if (determinant >= 0.5 * coupling * coupling && determinant > 0)
            quality_pair = determinant / larger(growth, determinant);
    }
    const double best = larger(quality_pair, larger(quality_u, quality_v));
    if (!(best >= threshold)) return Choice::none;
    return best == quality_pair ? Choice::both : best == quality_u ? Choice::first : Choice::second;
}

// The inverse of a 2x2 pivot.
struct PairInverse {
    double d11, d21, d22;
    int negative;  // eigenvalues

    PairInverse(double first, double coupling, double second) {
        const double determinant = first * second - coupling * coupling;
        d11 = second / determinant, d21 = -coupling / determinant, d22 = first / determinant;
        negative = determinant < 0 ? 1 : d11 < 0 ? 2 : 0;
    }
};

}  // namespace
}  // namespace ipmx
