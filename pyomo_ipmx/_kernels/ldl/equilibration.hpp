// The scale in which pivots are chosen and residuals are measured.
#pragma once

#include "common/pattern.hpp"

namespace ipmx {

// Of a symmetric matrix: `values` on a lower triangle by rows, plus a diagonal.
class Equilibration {
public:
    Equilibration(const Pattern& lower, int threads) : lower_(lower), threads_(threads) {}

    Reals scale;

    void find(const double* values, const double* diagonal);
    // Writes rhs - K x and returns its size relative to x and rhs.
    double residual(const double* values, const double* diagonal, const double* rhs, const double* x, double* out);
    // For each dual with next to no diagonal, a primal that makes a good 2x2 pivot with it, and the reverse; or -1.
    Ints partners(const double* values, const double* diagonal, int n_primals) const;

private:
    int halfway() const;
    template <bool is_scaled>
    void find_largest(const double* values, const double* diagonal, int first, int last, double* largest) const;

    const Pattern& lower_;
    const int threads_;
    Reals largest_, spill_;
};

}  // namespace ipmx
