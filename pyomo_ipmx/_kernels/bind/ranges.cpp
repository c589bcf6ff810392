// Passes over bounds and limits, which every solve makes before its first step and after its last.
#include <nanobind/stl/tuple.h>

#include <cmath>

#include "bind/selection.hpp"
#include "bind/team.hpp"

namespace ipmx {
namespace {

// Beyond `least` and `most`, a range has no end, and two ends within `rounding` are one. A vector that needs no change
// is returned itself. The flag is false if an end is NaN, or infinite on the wrong side.
std::tuple<Vector, Vector, bool> true_ranges(const Vector& lowers, const Vector& uppers, double least, double most,
                                             double rounding) {
    const int n = lowers.size();
    const double *lower = lowers.data(), *upper = uppers.sized(n);
    Vector result[] = {lowers, uppers};
    const auto set = [&](int side, int i, const double* given, double value) {
        if (value == given[i] || std::isnan(value)) return;
        if (result[side].data() == given) result[side] = Vector::empty(n), std::copy_n(given, n, result[side].data());
        result[side].data()[i] = value;
    };
    bool is_sound = true;
    for (int i = 0; i < n; ++i) {
        const double low = lower[i] <= least ? -INFINITY : lower[i], high = upper[i] >= most ? INFINITY : upper[i];
        is_sound &= low < INFINITY && high > -INFINITY;
        set(0, i, lower, low), set(1, i, upper, std::abs(high - low) < rounding * std::abs(low) ? low : high);
    }
    return {result[0], result[1], is_sound};
}

// How many ranges are one value, how many are empty, and how many have no end.
std::tuple<int, int, int> kinds_of_ranges(const Vector& lowers, const Vector& uppers) {
    const double *lower = lowers.data(), *upper = uppers.sized(lowers.size());
    int single = 0, empty = 0, endless = 0;
    for (int i = 0, n = lowers.size(); i < n; ++i)
        single += lower[i] == upper[i], empty += lower[i] > upper[i],
            endless += lower[i] == -INFINITY && upper[i] == INFINITY;
    return {single, empty, endless};
}

// The largest factor by which a datum has grown or shrunk. One that has become 0 or infinite has none.
double largest_change(const nb::tuple& before, const nb::tuple& after) {
    double most = 1;
    for (std::size_t k = 0; k < before.size(); ++k) {
        const Vector first = nb::cast<Vector>(before[k]), second = nb::cast<Vector>(after[k]);
        const double *a = first.data(), *b = second.sized(first.size());
        for (int i = 0, n = first.size(); i < n; ++i)
            if (a[i] != b[i] && b[i] != 0 && std::isfinite(b[i]))
                most = larger(larger(std::abs(a[i] / b[i]), std::abs(b[i] / a[i])), most);
    }
    return most;
}

// The rows that are no equations, the others' right-hand sides, and the bounds of the variables and those rows.
std::tuple<Indices, Vector, Vector, Vector> with_slack_ranges(const Vector& x_lower, const Vector& x_upper,
                                                              const Vector& c_lower, const Vector& c_upper) {
    const int n = x_lower.size(), m = c_lower.size();
    const double *lower = c_lower.data(), *upper = c_upper.sized(m);
    Vector sides = Vector::empty(m);
    Ints rows;
    for (int i = 0; i < m; ++i) {
        sides.data()[i] = lower[i] == upper[i] ? lower[i] : 0;
        if (lower[i] != upper[i]) rows.push_back(i);
    }
    const auto extended = [&](const Vector& of_x, const double* of_rows) {
        if (rows.empty()) return of_x;
        Vector all = Vector::empty(n + rows.size());
        std::transform(rows.begin(), rows.end(), std::copy_n(of_x.sized(n), n, all.data()),
                       [=](int i) { return of_rows[i]; });
        return all;
    };
    return {Indices::copy_of(rows), sides, extended(x_lower, lower), extended(x_upper, upper)};
}

// For d = B w - offset: B, its columns, the offset, the number of lower bounds, and which bound alone a variable has.
std::tuple<Selection, Indices, Vector, int, Vector> finite_bounds(const Vector& lowers, const Vector& uppers) {
    const int n = lowers.size();
    const double *lower = lowers.data(), *upper = uppers.sized(n);
    Vector one_sided = Vector::empty(n);
    Ints index;
    for (int j = 0; j < n; ++j) {
        one_sided.data()[j] = std::isfinite(lower[j]) - std::isfinite(upper[j]);
        if (std::isfinite(lower[j])) index.push_back(j);
    }
    const int n_lower = size_of(index);
    for (int j = 0; j < n; ++j)
        if (std::isfinite(upper[j])) index.push_back(j);
    Vector offset = Vector::empty(index.size());
    Reals sign(index.size());
    for (int k = 0; k < size_of(index); ++k)
        sign[k] = k < n_lower ? 1 : -1, offset.data()[k] = k < n_lower ? lower[index[k]] : -upper[index[k]];
    const Indices columns = Indices::copy_of(index);
    return {Selection(std::move(index), std::move(sign), n), columns, offset, n_lower, one_sided};
}

// z from the multipliers of the variables' bounds and of the rows, and at least `least`. NaN stays.
Vector bound_multipliers(const Selection& b, const Selection& slacks, const Vector& of_lower, const Vector& of_upper,
                         const Vector& of_rows, double least) {
    const int n_x = b.cols - slacks.rows();
    const double *lower = of_lower.sized(n_x), *upper = of_upper.sized(n_x), *y = of_rows.sized(slacks.cols);
    Vector z = Vector::empty(b.rows());
    for (int k = 0; k < b.rows(); ++k) {
        const int j = b.index[k];
        z.data()[k] =
            larger(least, j >= n_x ? -b.sign[k] * y[slacks.index[j - n_x]] : (b.sign[k] > 0 ? lower : upper)[j]);
    }
    return z;
}

// For each product d z to be mu: the distance min(mu / max(z, sqrt(mu)), share of the variable's range), the move of w
// that leaves at least that, and whether there is any.
std::tuple<Vector, Vector, bool> room_for(const Selection& b, const Vector& lowers, const Vector& uppers,
                                          const Vector& distances, const Vector& multipliers, double mu, double share) {
    const double *lower = lowers.sized(b.cols), *upper = uppers.sized(b.cols), *d = distances.sized(b.rows()),
                 *z = multipliers.sized(b.rows()), root = std::sqrt(mu);
    Vector wanted = Vector::empty(b.rows()), move = Vector::zeros(b.cols);
    double longest = 0;
    for (int k = 0; k < b.rows(); ++k) {
        const int j = b.index[k];
        const double room = wanted.data()[k] = smaller(mu / larger(z[k], root), share * (upper[j] - lower[j]));
        move.data()[j] += b.sign[k] * larger(room - d[k], 0), longest = larger(room - d[k], longest);
    }
    return {wanted, move, largest(longest) > 0};
}

// max(z, mu / max(d, share wanted))
Vector raised_multipliers(const Vector& multipliers, const Vector& distances, const Vector& wanted, double mu,
                          double share) {
    const int n = multipliers.size();
    Vector result = Vector::empty(n);
    for_each(n, [=, z = multipliers.data(), d = distances.sized(n), room = wanted.sized(n),
                 out = result.data()](int k) { out[k] = larger(z[k], mu / larger(d[k], share * room[k])); });
    return result;
}

// w at the distances d from its bounds. Between two bounds, at distances in that proportion, and at least `margin` of
// the way from each.
Vector placed(const Selection& b, const Vector& lowers, const Vector& uppers, const Vector& point,
              const Vector& distances, double margin) {
    const double *lower = lowers.sized(b.cols), *upper = uppers.sized(b.cols), *d = distances.sized(b.rows());
    Vector result = Vector::empty(b.cols), from_below = Vector::zeros(b.cols);
    double *w = result.data(), *below = from_below.data();
    std::copy_n(point.sized(b.cols), b.cols, w);
    for (int k = 0; k < b.rows(); ++k) {
        const int j = b.index[k];
        if (!(d[k] > 0)) continue;
        if (b.sign[k] > 0)
            w[j] = lower[j] + (below[j] = d[k]);
        else if (below[j] > 0)
            w[j] = lower[j] + (upper[j] - lower[j]) * smaller(1 - margin, larger(margin, below[j] / (below[j] + d[k])));
        else
            w[j] = upper[j] - d[k];
    }
    return result;
}

// The upper end wins where the two cross.
Vector clipped(const Vector& values, const Vector& lowers, const Vector& uppers) {
    const int n = values.size();
    Vector result = Vector::empty(n);
    for_each(n, [v = values.data(), lower = lowers.sized(n), upper = uppers.sized(n), out = result.data()](int i) {
        out[i] = smaller(upper[i], larger(lower[i], v[i]));
    });
    return result;
}

// x, y and the two kinds of z, without the factors of the objective, the variables and the rows. x is within its
// bounds, and no y belongs to a limit that its row does not have.
std::tuple<Vector, Vector, Vector, Vector> unscaled_solution(const Selection& b, const Vector& point,
                                                             const Vector& of_rows, const Vector& of_bounds,
                                                             const nb::tuple& factors, const nb::tuple& ranges) {
    const double objective = nb::cast<double>(factors[0]);
    const Vector variables = nb::cast<Vector>(factors[1]), rows = nb::cast<Vector>(factors[2]);
    const Vector ends[] = {nb::cast<Vector>(ranges[0]), nb::cast<Vector>(ranges[1]), nb::cast<Vector>(ranges[2]),
                           nb::cast<Vector>(ranges[3])};
    const int n = variables.size(), m = rows.size();
    if (point.size() < n) refuse_size(point.size(), n);
    Vector x = Vector::empty(n), y = Vector::empty(m), z_lower = Vector::zeros(n), z_upper = Vector::zeros(n);
    const double* factor = variables.data();
    for_each(n, [=, w = point.data(), lower = ends[0].sized(n), upper = ends[1].sized(n), out = x.data()](int j) {
        out[j] = smaller(upper[j], larger(lower[j], w[j] / factor[j]));
    });
    for_each(m, [=, given = of_rows.sized(m), lower = ends[2].sized(m), upper = ends[3].sized(m), row = rows.data(),
                 out = y.data()](int i) {
        out[i] = std::isinf(given[i] > 0 ? upper[i] : lower[i]) ? 0 : given[i] * (row[i] / objective);
    });
    const double* z = of_bounds.sized(b.rows());
    for (int k = 0; k < b.rows(); ++k)
        if (const int j = b.index[k]; j < n)
            (b.sign[k] > 0 ? z_lower : z_upper).data()[j] = z[k] * (factor[j] / objective);
    return {x, y, z_lower, z_upper};
}

}  // namespace

void bind_ranges(nb::module_& module) {
    module.def("true_ranges", true_ranges);
    module.def("kinds_of_ranges", kinds_of_ranges);
    module.def("largest_change", largest_change);
    module.def("with_slack_ranges", with_slack_ranges);
    module.def("finite_bounds", finite_bounds);
    module.def("bound_multipliers", bound_multipliers);
    module.def("room_for", room_for);
    module.def("raised_multipliers", raised_multipliers);
    module.def("placed", placed);
    module.def("clipped", clipped);
    module.def("unscaled_solution", unscaled_solution);
}

}  // namespace ipmx
