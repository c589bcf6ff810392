// A loop over the rows also writes to the columns. So the rows are cut in two, and the second half writes to
// columns of its own.
#include "ldl/equilibration.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "common/loops.hpp"

namespace ipmx {
namespace {

constexpr int sweeps = 2, long_row = 16;
constexpr int least_shared = 20000;  // entries and rows
constexpr double no_diagonal = 1e-4, good_partner = 0.1;

// A power of two near 1 / sqrt(size), so that scaling adds no rounding error.
double inverse_root(double size) {
    std::uint64_t bits;
    std::memcpy(&bits, &size, sizeof bits);
    bits = (1535 - ((bits >> 52) + 1) / 2) << 52;
    double root;
    std::memcpy(&root, &bits, sizeof bits);
    return size == 0 ? 1 : root;
}

}  // namespace

// The first row of the second half, which a small matrix does not have.
int Equilibration::halfway() const {
    int low = 0, high = lower_.rows();
    const long long total = 0LL + lower_.entries() + high;
    while (total >= least_shared && low < high) {
        const int middle = low + (high - low) / 2;
        0LL + lower_.start[middle] + middle < total / 2 ? low = middle + 1 : high = middle;
    }
    return high;
}

// For the rows from `first` to `last`: the largest entry in each row and column, with the other's scale applied.
template <bool is_scaled>
void Equilibration::find_largest(const double* values, const double* diagonal, int first, int last,
                                 double* largest) const {
    const int *start = lower_.start.data(), *index = lower_.index.data();
    const auto s = [scale = scale.data()](int i) { return is_scaled ? scale[i] : 1.0; };
    for (int i = first; i < last; ++i) {
        const double own = s(i);
        const auto take = [&](int q, int j, double& in_row) {
            const double size = std::abs(values[q]);
            in_row = larger(size * s(j), in_row), largest[j] = larger(size * own, largest[j]);
        };
        double in_row[4] = {std::abs(diagonal[i]) * own};
        int q = start[i];
        const int end = start[i + 1];
        largest[i] = 0;
        // A long row would wait on one running maximum.
        if (end - q >= long_row)
            for (; q + 4 <= end; q += 4)
                for (int k = 0; k < 4; ++k) take(q + k, index[q + k], in_row[k]);
        for (; q < end; ++q) take(q, index[q], in_row[0]);
        largest[i] = larger(larger(in_row[1], larger(in_row[2], in_row[3])), in_row[0]);
    }
}

// Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices".
void Equilibration::find(const double* values, const double* diagonal) {
    const int n = lower_.rows(), half = threads_ > 1 ? halfway() : n;
    scale.resize(n), largest_.resize(n), spill_.resize(half < n ? n : 0);
    for (int sweep = 0; sweep < sweeps; ++sweep) {
        run_tasks(half < n ? 2 : 1, threads_, [&](int part, int) {
            double* largest = part ? spill_.data() : largest_.data();
            if (part) std::fill_n(largest, half, 0.0);
            const auto find = sweep ? &Equilibration::find_largest<true> : &Equilibration::find_largest<false>;
            (this->*find)(values, diagonal, part ? half : 0, part ? n : half, largest);
        });
        run_pieces(n, threads_, [&](int first, int last) {
            for (int i = first; i < last; ++i) {
                const double size = half == n ? largest_[i] : std::max(i < half ? largest_[i] : 0.0, spill_[i]);
                scale[i] = sweep ? scale[i] * inverse_root(size * scale[i]) : inverse_root(size);
            }
        });
    }
}

double Equilibration::residual(const double* values, const double* diagonal, const double* rhs, const double* x,
                               double* out) {
    const int n = lower_.rows(), half = halfway(), *start = lower_.start.data(), *index = lower_.index.data();
    if (size_of(scale) != n) throw std::logic_error("the matrix has not been equilibrated");
    spill_.resize(half < n ? n : 0);
    const int parts = half < n ? 2 : 1;
    run_tasks(parts, threads_, [&](int part, int) {
        double* to = part ? spill_.data() : out;
        if (part) std::fill_n(to, half, 0.0);
        for (int i = part ? half : 0, end = part ? n : half; i < end; ++i) {
            const double x_i = x[i];
            double sum = rhs[i] - diagonal[i] * x_i;
            to[i] = 0;
            for (int q = start[i]; q < start[i + 1]; ++q) {
                sum -= values[q] * x[index[q]];
                to[index[q]] -= values[q] * x_i;
            }
            to[i] = sum;
        }
    });
    struct alignas(64) Sizes {
        double error = 0, x = 0, rhs = 0, check = 0;
    } sizes[2];
    run_tasks(parts, threads_, [&](int part, int) {
        Sizes size;
        for (int i = part * (n / parts), end = part + 1 == parts ? n : n / parts; i < end; ++i) {
            if (half < n) out[i] = i < half ? out[i] + spill_[i] : spill_[i];
            size.error = std::max(size.error, std::abs(out[i]) * scale[i]);
            size.x = std::max(size.x, std::abs(x[i]) / scale[i]);
            size.rhs = std::max(size.rhs, std::abs(rhs[i]) * scale[i]);
            size.check += 0 * out[i];
        }
        sizes[part] = size;
    });
    if (sizes[0].check + sizes[1].check != 0) return HUGE_VAL;
    const double error = std::max(sizes[0].error, sizes[1].error), size_rhs = std::max(sizes[0].rhs, sizes[1].rhs);
    // The cap keeps a huge solution of a singular system from excusing its residual.
    return error == 0 ? 0 : error / (std::min(std::max(sizes[0].x, sizes[1].x), 1e6 * size_rhs) + size_rhs);
}

// Short rows choose first, and each takes its largest entry that is still free.
Ints Equilibration::partners(const double* values, const double* diagonal, int n_primals) const {
    const int n = lower_.rows();
    if (size_of(scale) != n) throw std::logic_error("the matrix has not been equilibrated");
    Ints lengths(n - n_primals), partner(n, -1);
    for (int i = n_primals; i < n; ++i) lengths[i - n_primals] = std::min(lower_.start[i + 1] - lower_.start[i], n);
    for (int row : bucket(n + 1, lengths).index) {
        const int i = n_primals + row;
        if (std::abs(diagonal[i]) * scale[i] * scale[i] > no_diagonal) continue;
        double best = 0, largest = 0;
        int chosen = -1;
        for (int q = lower_.start[i]; q < lower_.start[i + 1]; ++q) {
            const int j = lower_.index[q];
            const double size = std::abs(values[q]) * scale[j];
            largest = std::max(largest, size);
            if (j < n_primals && partner[j] < 0 && size > best) best = size, chosen = j;
        }
        if (best > good_partner * largest) partner[partner[i] = chosen] = i;
    }
    return partner;
}

}  // namespace ipmx
