// The matrix A' W A of a weighted least-squares problem, most of whose equations have one or two unknowns.
#pragma once

#include <algorithm>
#include <cmath>

#include "common/pattern.hpp"

namespace ipmx {

class NormalMatrix {
public:
    NormalMatrix(const Pattern& pattern, const Reals& values, int n)
        : pattern_(pattern), values_(values), diagonal_(n, 1e-12) {
        pairs_.reserve(pattern.rows());
    }

    void add_to_diagonal(int j, double value) { diagonal_[j] += value; }

    void add(int equation, double weight) {
        const int first = pattern_.start[equation], end = pattern_.start[equation + 1];
        for (int q = first; q < end; ++q) diagonal_[pattern_.index[q]] += weight * values_[q] * values_[q];
        if (end - first == 2)
            pairs_.push_back(
                {pattern_.index[first], pattern_.index[first + 1], weight * values_[first] * values_[first + 1]});
        // Multiplied out, a long equation would cost the square of its length.
        if (end - first > 2) long_equations_.emplace_back(equation, weight);
    }

    // Conjugate gradients with the diagonal as preconditioner, until three steps in a row move nothing by `precision`.
    // The right side `r` becomes the residual.
    void add_solution(Reals& r, Reals& x, int most_steps, double precision) const {
        const int n = size_of(x);
        Reals p(n), product(n);
        double size = 0, beta = 0;
        for (int j = 0; j < n; ++j) size += r[j] * r[j] / diagonal_[j];
        for (int step = 0, quiet = 0; step < most_steps && quiet < 3 && size > 1e-12; ++step) {
            double curvature = 0, next_size = 0, longest = 0;
            for (int j = 0; j < n; ++j) {
                p[j] = r[j] / diagonal_[j] + beta * p[j];
                product[j] = diagonal_[j] * p[j];
                curvature += p[j] * product[j];
            }
            curvature += add_off_diagonal(p.data(), product.data());
            if (!(curvature > 0)) break;
            const double alpha = size / curvature;
            for (int j = 0; j < n; ++j) {
                x[j] += alpha * p[j], r[j] -= alpha * product[j];
                next_size += r[j] * r[j] / diagonal_[j], longest = std::max(longest, std::abs(p[j]));
            }
            beta = next_size / size, size = next_size, quiet = alpha * longest < precision ? quiet + 1 : 0;
        }
    }

private:
    struct Pair {
        int i, j;
        double value;
    };

    // Returns the inner product of p with what was added.
    double add_off_diagonal(const double* p, double* product) const {
        double inner = 0;
        for (const auto [i, j, value] : pairs_) {
            const double to_i = value * p[j], to_j = value * p[i];
            inner += 2 * to_i * p[i], product[i] += to_i, product[j] += to_j;
        }
        for (const auto& [e, weight] : long_equations_) {
            double sum = 0;
            for (int q = pattern_.start[e]; q < pattern_.start[e + 1]; ++q) sum += values_[q] * p[pattern_.index[q]];
            for (int q = pattern_.start[e]; q < pattern_.start[e + 1]; ++q) {
                const int j = pattern_.index[q];
                const double to_j = weight * values_[q] * (sum - values_[q] * p[j]);
                inner += to_j * p[j], product[j] += to_j;
            }
        }
        return inner;
    }

    const Pattern& pattern_;
    const Reals& values_;
    Reals diagonal_;
    std::vector<Pair> pairs_;
    std::vector<std::pair<int, double>> long_equations_;  // each with its weight
};

}  // namespace ipmx
