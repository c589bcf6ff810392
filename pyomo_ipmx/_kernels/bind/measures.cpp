// The sizes and forces that a verdict is measured by, each set in one pass. verdict/terms.py and verdict/optimality.py
// say what they mean. NaN passes through all of them.
#include <nanobind/stl/tuple.h>

#include <cmath>

#include "bind/arrays.hpp"
#include "bind/team.hpp"

namespace ipmx {
namespace {

double most(double a, double b) { return a > b || std::isnan(a) ? a : b; }
double least(double a, double b) { return a < b || std::isnan(a) ? a : b; }

// The largest entry, with NaN as infinity, and its position. That is -1 on every rank but the one that has it.
template <class Entry>
std::tuple<double, int> place_of_largest(int size, const Entry& entry) {
    double value = -INFINITY;
    int place = size ? 0 : -1;
    for (int i = 0; i < size; ++i) {
        const double own = entry(i);
        if (own <= value) continue;
        place = i, value = std::isnan(own) ? INFINITY : own;
        if (std::isnan(own)) break;
    }
    if (!team) return {value, place};
    const double top = largest(value);
    return {top, nb::cast<bool>(nb::handle(team).attr("is_first")(value == top)) ? place : -1};
}

// |x|; each size max(|x|, floor unit); and the objective's work max(|g x|, min(|g| size, most_work)). Then the sums of
// |g x|, of |g| size and of that work, and the largest |g| size.
auto column_terms(const Vector& point, const Vector& gradient, const Vector& units, double floor, double most_work) {
    const int n = point.size();
    const double *x = point.data(), *g = gradient.sized(n), *unit = units.sized(n);
    Vector moduli = Vector::empty(n), sizes = Vector::empty(n), works = Vector::empty(n);
    double *modulus = moduli.data(), *size = sizes.data(), *work = works.data();
    const Norms sized = norms_of(n, [=](int j) {
        modulus[j] = std::abs(x[j]), size[j] = most(modulus[j], floor * unit[j]);
        work[j] = most(std::abs(g[j]) * modulus[j], least(std::abs(g[j]) * size[j], most_work));
        return g[j] * size[j];
    });
    double all[] = {reduce(
                        n, [=](int j) { return std::abs(g[j]) * modulus[j]; }, plus),
                    sized.sum, reduce(n, [=](int j) { return work[j]; }, plus), sized.largest};
    over_ranks(all, 3);
    return std::tuple(moduli, sizes, works, all[0], all[1], all[2], Norms{all[1], all[3]}.inf());
}

// Each row's own size |c| + reach; that plus floor unit; and its miss. Then the largest miss, and the largest share
// of its own size that a row misses by, among misses beyond rounding unit.
auto row_terms(const Vector& values, const Vector& reaches, const Vector& lowers, const Vector& uppers,
               const Vector& units, double floor, double rounding) {
    const int m = values.size();
    const double *c = values.data(), *reach = reaches.sized(m), *lower = lowers.sized(m), *upper = uppers.sized(m),
                 *unit = units.sized(m);
    Vector own_sizes = Vector::empty(m), sizes = Vector::empty(m), misses = Vector::empty(m);
    double *own = own_sizes.data(), *size = sizes.data(), *miss = misses.data();
    const Norms missed = norms_of(m, [=](int i) {
        own[i] = std::abs(c[i]) + reach[i], size[i] = own[i] + floor * unit[i];
        const bool is_free = std::isinf(lower[i]) && std::isinf(upper[i]);  // then it may be undefined
        return miss[i] = is_free ? 0 : most(most(lower[i] - c[i], c[i] - upper[i]), 0);
    });
    const auto share = [=](int i) { return miss[i] > rounding * unit[i] ? miss[i] / own[i] : 0.0; };
    double all[] = {missed.sum, missed.largest, reduce(m, share, larger)};
    over_ranks(all, 1);
    return std::tuple(own_sizes, sizes, misses, Norms{all[0], all[1]}.inf(), all[2]);
}

// |y|; what of it is idle, max(|y| min(slack, size) - mu, 0) / size; and the sum of |y| miss.
auto row_forces(const Vector& multipliers, const Vector& values, const Vector& lowers, const Vector& uppers,
                const Vector& sizes, const Vector& misses, double mu) {
    const int m = multipliers.size();
    const double *y = multipliers.data(), *c = values.sized(m), *lower = lowers.sized(m), *upper = uppers.sized(m),
                 *size = sizes.sized(m), *miss = misses.sized(m);
    Vector moduli = Vector::empty(m), idle = Vector::empty(m);
    const auto bought = [=, modulus = moduli.data(), out = idle.data()](int i) {
        const double slack = y[i] > 0 ? upper[i] - c[i] : y[i] < 0 ? c[i] - lower[i] : 0;
        modulus[i] = std::abs(y[i]), out[i] = most(modulus[i] * least(slack, size[i]) - mu, 0) / size[i];
        return modulus[i] * miss[i];
    };
    const double sum = total(reduce(m, bought, plus));
    return std::tuple(moduli, idle, sum);
}

// From the rows' pulls J'y, |J|'|y| and |J|'idle, for each variable:
//     force      = g + J'y
//     unbalanced = max(|force| min(room to its bound, size) - mu, 0)
//     idle work  = |J|'idle size, unless it is fixed
//     own work   = the objective's work + |J|'|y| size
//     work       = min(own work, max(most_work, cancelling own work)) + floor
auto column_forces(const nb::tuple& given, double mu, double most_work, double cancelling) {
    Vector held[10];
    const double* in[10];
    for (int k = 0; k < 10; ++k) held[k] = nb::cast<Vector>(given[k]), in[k] = held[k].sized(held[0].size());
    const int n = held[0].size();
    Vector forces = Vector::empty(n), unbalanced = Vector::empty(n), idle = Vector::empty(n), own = Vector::empty(n),
           works = Vector::empty(n);
    double* const out[] = {forces.data(), unbalanced.data(), idle.data(), own.data(), works.data()};
    for_each(n, [=](int j) {
        const double x = in[0][j], lower = in[1][j], upper = in[2][j], size = in[3][j], floor = in[9][j];
        const double force = in[4][j] + in[6][j], room = force > 0 ? x - lower : upper - x;
        const double own_work = in[5][j] + size * in[7][j];
        out[0][j] = force, out[1][j] = most(std::abs(force) * least(room, size) - mu, 0);
        out[2][j] = in[8][j] * size * (lower < upper), out[3][j] = own_work;
        out[4][j] = least(own_work, most(most_work, cancelling * own_work)) + floor;
    });
    return std::tuple(forces, unbalanced, idle, own, works);
}

}  // namespace

void bind_measures(nb::module_& module) {
    module.def("place_of_largest", [](const Vector& values) {
        return place_of_largest(values.size(), [v = values.data()](int i) { return v[i]; });
    });
    module.def("largest_ratio", [](const Vector& top, const Vector& bottom) {
        return place_of_largest(
            top.size(), [a = top.data(), b = bottom.sized(top.size())](int i) { return std::abs(a[i]) / b[i]; });
    });
    module.def("column_terms", column_terms);
    module.def("row_terms", row_terms);
    module.def("row_forces", row_forces);
    module.def("column_forces", column_forces);
}

}  // namespace ipmx
