// Fused vector loops: one pass and no temporary, where NumPy would need several.
#include <nanobind/stl/tuple.h>

#include <charconv>
#include <cmath>
#include <cstdio>

#include "bind/arrays.hpp"

namespace ipmx {
namespace {

// Four running results hide the latency of the additions.
template <class Term, class Join>
double reduce(int n, double start, Term term, Join join) {
    double part[4] = {start, start, start, start};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; ++k) part[k] = join(part[k], term(i + k));
    for (; i < n; ++i) part[0] = join(part[0], term(i));
    return join(join(part[0], part[1]), join(part[2], part[3]));
}

constexpr auto plus = [](double a, double b) { return a + b; };
constexpr auto larger = [](double a, double b) { return a > b ? a : b; };

double norm_1(const Vector& vector) {
    return reduce(vector.size(), 0, [v = vector.data()](int i) { return std::abs(v[i]); }, plus);
}

// NaN if any entry is.
double norm_inf(const Vector& vector) {
    const double* v = vector.data();
    const int n = vector.size();
    double largest[4] = {}, sum[4] = {};
    int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; ++k) largest[k] = larger(std::abs(v[i + k]), largest[k]), sum[k] += std::abs(v[i + k]);
    for (; i < n; ++i) largest[0] = larger(std::abs(v[i]), largest[0]), sum[0] += std::abs(v[i]);
    const double total = sum[0] + sum[1] + sum[2] + sum[3];
    return std::isnan(total) ? total : larger(larger(largest[0], largest[1]), larger(largest[2], largest[3]));
}

double dot(const Vector& left, const Vector& right) {
    return reduce(left.size(), 0, [a = left.data(), b = right.sized(left.size())](int i) { return a[i] * b[i]; }, plus);
}

// The largest alpha in (0, 1] with v + alpha dv >= (1 - tau) v, for positive v.
double fraction_to_boundary(const Vector& values, const Vector& steps, double tau) {
    const double *v = values.data(), *dv = steps.sized(values.size());
    double alpha = 1;
    for (int i = 0, n = values.size(); i < n; ++i)
        if (alpha * dv[i] < -tau * v[i]) alpha = -tau * v[i] / dv[i];
    return alpha;
}

// For the step a + sigma b in the distances d and in the multipliers z: the primal and the dual step
// length, and the sum of the squares of the products d z after those steps.
std::tuple<double, double, double> blended_step(const Vector& d, const Vector& d_a, const Vector& d_b, const Vector& z,
                                                const Vector& z_a, const Vector& z_b, double sigma, double tau) {
    const int n = d.size();
    const auto line = [n, sigma](const Vector& a, const Vector& b) {
        return [a = a.sized(n), b = b.sized(n), sigma](int i) { return a[i] + sigma * b[i]; };
    };
    const auto dd = line(d_a, d_b), dz = line(z_a, z_b);
    const double *distance = d.data(), *multiplier = z.sized(n);
    double primal = 1, dual = 1;
    for (int i = 0; i < n; ++i) {
        if (primal * dd(i) < -tau * distance[i]) primal = -tau * distance[i] / dd(i);
        if (dual * dz(i) < -tau * multiplier[i]) dual = -tau * multiplier[i] / dz(i);
    }
    const auto square = [&](int i) {
        const double product = (distance[i] + primal * dd(i)) * (multiplier[i] + dual * dz(i));
        return product * product;
    };
    return {primal, dual, reduce(n, 0, square, plus)};
}

// The sum of the logarithms, with one logarithm for every eight entries where their product is safe.
double sum_of_logs(const Vector& vector) {
    const double* v = vector.data();
    const int n = vector.size();
    double sum = 0;
    int i = 0;
    for (; i + 8 <= n; i += 8) {
        const double* u = v + i;
        const double product = (u[0] * u[1]) * (u[2] * u[3]) * ((u[4] * u[5]) * (u[6] * u[7]));
        if (*std::min_element(u, u + 8) > 1e-35 && product < 1e300)
            sum += std::log(product);
        else
            for (int k = 0; k < 8; ++k) sum += std::log(u[k]);
    }
    for (; i < n; ++i) sum += std::log(v[i]);
    return sum;
}

// A matrix B with one entry, 1 or -1, in each row.
struct Selection {
    Ints index;
    Reals sign;
    int cols;

    Vector dot(const Vector& vector) const {
        const double* x = vector.sized(cols);
        Vector result = Vector::empty(index.size());
        double* out = result.data();
        for (std::size_t k = 0; k < index.size(); ++k) out[k] = sign[k] * x[index[k]];
        return result;
    }

    template <bool with_signs>
    Vector scatter(const Vector& vector) const {
        const double* v = vector.sized(size_of(index));
        Vector result = Vector::zeros(cols);
        double* out = result.data();
        for (std::size_t k = 0; k < index.size(); ++k) out[index[k]] += with_signs ? sign[k] * v[k] : v[k];
        return result;
    }
};

// Moves w by alpha dw, where d = B w - offset are its distances to the bounds. Returns the new w and d.
// Close to a bound the subtraction has no digits left, so there d is updated instead of recomputed.
std::tuple<Vector, Vector> advance(const Selection& b, const Vector& offsets, const Vector& point,
                                   const Vector& distances, const Vector& step, double alpha) {
    const int count = size_of(b.index);
    const double *offset = offsets.sized(count), *d = distances.sized(count), *w = point.sized(b.cols),
                 *dw = step.sized(b.cols);
    Vector new_point = Vector::empty(b.cols), new_distances = Vector::empty(count);
    double *new_w = new_point.data(), *new_d = new_distances.data();
    for (int j = 0; j < b.cols; ++j) new_w[j] = w[j] + alpha * dw[j];
    for (int k = 0; k < count; ++k) {
        const int j = b.index[k];
        new_d[k] = b.sign[k] * new_w[j] - offset[k];
        if (new_d[k] > 1e-12 * std::abs(offset[k])) continue;
        new_d[k] = std::max(d[k] + alpha * b.sign[k] * dw[j], std::max(1e-16 * d[k], 1e-150));
        new_w[j] = b.sign[k] * (offset[k] + new_d[k]);
    }
    return {new_point, new_distances};
}

// B'((mu + extra) / d) - mu damping - gradient. An empty `extra` or `gradient` stands for zeros.
Vector barrier_force(const Selection& b, const Vector& distances, double mu, const Vector& extra, const Vector& damping,
                     const Vector& gradient) {
    const int count = size_of(b.index);
    const double *d = distances.sized(count), *e = extra.size() ? extra.sized(count) : nullptr;
    const double *k = damping.sized(b.cols), *g = gradient.size() ? gradient.sized(b.cols) : nullptr;
    Vector result = Vector::empty(b.cols);
    double* out = result.data();
    for (int j = 0; j < b.cols; ++j) out[j] = -mu * k[j] - (g ? g[j] : 0.0);
    for (int i = 0; i < count; ++i) out[b.index[i]] += b.sign[i] * (mu + (e ? e[i] : 0.0)) / d[i];
    return result;
}

// dd = B dw, and dz = (mu + extra - z dd) / d - keep z.
std::tuple<Vector, Vector> dual_step(const Selection& b, const Vector& step, const Vector& distances,
                                     const Vector& multipliers, double mu, const Vector& extra, double keep) {
    const int count = size_of(b.index);
    const double *dw = step.sized(b.cols), *d = distances.sized(count), *z = multipliers.sized(count),
                 *e = extra.size() ? extra.sized(count) : nullptr;
    Vector dd = Vector::empty(count), dz = Vector::empty(count);
    double *out_d = dd.data(), *out_z = dz.data();
    for (int i = 0; i < count; ++i) {
        out_d[i] = b.sign[i] * dw[b.index[i]];
        out_z[i] = (mu + (e ? e[i] : 0.0) - z[i] * out_d[i]) / d[i] - keep * z[i];
    }
    return {dd, dz};
}

// z + alpha dz, within a factor kappa of mu / d.
Vector bounded_update(const Vector& multipliers, const Vector& steps, double alpha, const Vector& distances, double mu,
                      double kappa) {
    const int n = multipliers.size();
    const double *z = multipliers.data(), *dz = steps.sized(n), *d = distances.sized(n), low = mu / kappa,
                 high = mu * kappa;
    Vector result = Vector::empty(n);
    double* out = result.data();
    for (int i = 0; i < n; ++i) {
        const double value = z[i] + alpha * dz[i], product = value * d[i];
        out[i] = product < low ? low / d[i] : product > high ? high / d[i] : value;
    }
    return result;
}

double sum_of_ratios(const Vector& top, const Vector& bottom) {
    return reduce(top.size(), 0, [a = top.data(), b = bottom.sized(top.size())](int i) { return a[i] / b[i]; }, plus);
}

// The largest amount by which a value misses its range, and the same after division by `scales`.
std::tuple<double, double> range_violation(const Vector& values, const Vector& lowers, const Vector& uppers,
                                           const Vector& scales) {
    const int n = values.size();
    const double *v = values.data(), *lower = lowers.sized(n), *upper = uppers.sized(n), *scale = scales.sized(n);
    double scaled = 0, unscaled = 0;
    for (int i = 0; i < n; ++i) {
        const double miss = larger(lower[i] - v[i], v[i] - upper[i]);
        scaled = larger(miss, scaled);
        if (miss > unscaled * scale[i]) unscaled = miss / scale[i];
    }
    return {scaled, unscaled};
}

// One line for each value, in the shortest form that reads back exactly, after its index if there are indices.
nb::bytes format_lines(const Vector& values, const Indices& indices) {
    if (indices.size() > 0) indices.sized(values.size());
    std::string text;
    text.reserve(values.size() * std::size_t{24});
    char line[64];
    for (int i = 0; i < values.size(); ++i) {
        char* end = line;
        if (indices.size() > 0) end = std::to_chars(end, line + 16, indices.data()[i]).ptr, *end++ = ' ';
#ifdef __cpp_lib_to_chars
        end = std::to_chars(end, line + 63, values.data()[i]).ptr;
#else
        end += std::snprintf(end, 40, "%.17g", values.data()[i]);
#endif
        *end++ = '\n';
        text.append(line, end);
    }
    return nb::bytes(text.data(), text.size());
}

}  // namespace

void bind_vectors(nb::module_& module) {
    module.def("norm_1", norm_1);
    module.def("norm_inf", norm_inf);
    module.def("dot", dot);
    module.def("fraction_to_boundary", fraction_to_boundary);
    module.def("sum_of_logs", sum_of_logs);
    module.def("blended_step", blended_step);
    module.def("barrier_force", barrier_force);
    module.def("dual_step", dual_step);
    module.def("bounded_update", bounded_update);
    module.def("sum_of_ratios", sum_of_ratios);
    module.def("advance", advance);
    module.def("range_violation", range_violation);
    module.def("format_lines", format_lines);
    nb::class_<Selection>(module, "Selection")
        .def("__init__",
             [](Selection* self, const Indices& index, const Vector& sign, int cols) {
                 sign.sized(index.size());
                 new (self) Selection{checked_indices(index, cols), sign.to_vector(), cols};
             })
        .def("dot", &Selection::dot)
        .def("transposed_dot", &Selection::scatter<true>)
        .def("gram_diagonal", &Selection::scatter<false>);
}

}  // namespace ipmx
