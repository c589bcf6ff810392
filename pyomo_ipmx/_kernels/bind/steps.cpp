// The formulas of a barrier step, each in one pass. d = B w - offset are the distances to the bounds, and z their
// multipliers. An empty `extra` stands for zeros.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "bind/selection.hpp"
#include "bind/team.hpp"

namespace ipmx {
namespace {

const double* unless_empty(const Vector& vector, int size) { return vector.size() ? vector.sized(size) : nullptr; }

// The largest alpha in (0, 1] with v + alpha dv >= (1 - tau) v, for positive v.
double fraction_to_boundary(const Vector& values, const Vector& steps, double tau) {
    const auto part = [tau, v = values.data(), dv = steps.sized(values.size())](int first, int last) {
        double alpha = 1;
        for_rare(
            first, last, [&](int i) { return alpha * dv[i] < -tau * v[i]; },
            [&](int i) { alpha = -tau * v[i] / dv[i]; });
        return alpha;
    };
    return -largest(-join_pieces(values.size(), part, smaller));
}

std::tuple<double, double> step_lengths(const Vector& d, const Vector& dd, const Vector& z, const Vector& dz,
                                        double tau) {
    const double primal = fraction_to_boundary(d, dd, tau);
    return {primal, fraction_to_boundary(z, dz, tau)};
}

// Of f - mu sum(log d) + mu damping one_sided'w, along dw.
double barrier_slope(const Vector& gradient, const Vector& one_sided, const Vector& d, const Vector& dw,
                     const Vector& dd, double mu, double damping) {
    const int n = dw.size();
    const auto along = [=, step = dw.data()](const double* v) {
        return reduce(n, [=](int j) { return v[j] * step[j]; }, plus);
    };
    double sums[] = {along(gradient.sized(n)), damping != 0 ? along(one_sided.sized(n)) : 0,
                     reduce(d.size(), [a = dd.sized(d.size()), b = d.data()](int k) { return a[k] / b[k]; }, plus)};
    over_ranks(sums, 3);
    return sums[0] + mu * (damping * sums[1] - sums[2]);
}

// (d + alpha_pr dd) (z + alpha_du dz), by index.
auto products_after(const Vector& d, const Vector& dd, const Vector& z, const Vector& dz, double alpha_pr,
                    double alpha_du) {
    const int n = d.size();
    return [=, d = d.data(), dd = dd.sized(n), z = z.sized(n), dz = dz.sized(n)](int i) {
        return (d[i] + alpha_pr * dd[i]) * (z[i] + alpha_du * dz[i]);
    };
}

double mean_product(const Vector& d, const Vector& dd, const Vector& z, const Vector& dz, double alpha_pr,
                    double alpha_du) {
    double sums[] = {reduce(d.size(), products_after(d, dd, z, dz, alpha_pr, alpha_du), plus), 1.0 * d.size()};
    over_ranks(sums, 2);
    return sums[0] / larger(sums[1], 1);
}

// `extra`, plus what a step of that length needs to bring each product within a factor `width` of mu. A huge product
// is lowered by no more than width mu, or it would drown the rest.
Vector centred_targets(const Vector& d, const Vector& dd, const Vector& z, const Vector& dz, double alpha_pr,
                       double alpha_du, double mu, double width, const Vector& extra) {
    const auto product = products_after(d, dd, z, dz, alpha_pr, alpha_du);
    const double low = mu / width, high = mu * width, weight = 1 / larger(alpha_pr, alpha_du);
    Vector result = Vector::empty(d.size());
    for_each(d.size(), [=, e = unless_empty(extra, d.size()), out = result.data()](int i) {
        const double v = product(i);
        out[i] = (e ? e[i] : 0.0) + weight * larger(smaller(larger(v, low), high) - v, -high);
    });
    return result;
}

// Moves w by alpha dw. Returns the new w and d.
// Close to a bound the subtraction has no digits left, so there d is updated instead of recomputed.
std::tuple<Vector, Vector> advance(const Selection& b, const Vector& offsets, const Vector& point,
                                   const Vector& distances, const Vector& step, double alpha) {
    const double *offset = offsets.sized(b.rows()), *d = distances.sized(b.rows()), *w = point.sized(b.cols),
                 *dw = step.sized(b.cols), *sign = b.sign.data();
    Vector new_point = Vector::empty(b.cols), new_distances = Vector::empty(b.rows());
    double *new_w = new_point.data(), *new_d = new_distances.data();
    b.by_columns([=](int j) { new_w[j] = w[j] + alpha * dw[j]; },
                 [=](int k, int j) {
                     new_d[k] = sign[k] * new_w[j] - offset[k];
                     if (new_d[k] > 1e-12 * std::abs(offset[k])) return;
                     new_d[k] = std::max(d[k] + alpha * sign[k] * dw[j], std::max(1e-16 * d[k], 1e-150));
                     new_w[j] = sign[k] * (offset[k] + new_d[k]);
                 });
    return {new_point, new_distances};
}

// The diagonal of B' diag(z / d) B.
Vector barrier_curvature(const Selection& b, const Vector& distances, const Vector& multipliers) {
    Vector result = Vector::empty(b.cols);
    double* out = result.data();
    b.by_columns([=](int j) { out[j] = 0; }, [=, d = distances.sized(b.rows()), z = multipliers.sized(b.rows())](
                                                 int k, int j) { out[j] += z[k] / d[k]; });
    return result;
}

// B'((mu + extra) / d) - mu damping - gradient. The gradient may be empty too.
Vector barrier_force(const Selection& b, const Vector& distances, double mu, const Vector& extra, const Vector& damping,
                     const Vector& gradient) {
    const double *d = distances.sized(b.rows()), *e = unless_empty(extra, b.rows()), *sign = b.sign.data();
    const double *kappa = damping.sized(b.cols), *g = unless_empty(gradient, b.cols);
    Vector result = Vector::empty(b.cols);
    double* out = result.data();
    b.by_columns([=](int j) { out[j] = -mu * kappa[j] - (g ? g[j] : 0.0); },
                 [=](int k, int j) { out[j] += sign[k] * (mu + (e ? e[k] : 0.0)) / d[k]; });
    return result;
}

// dz = (mu + extra - z dd) / d - keep z, and dd = B dw.
std::tuple<Vector, Vector> dual_step(const Selection& b, const Vector& step, const Vector& distances,
                                     const Vector& multipliers, double mu, const Vector& extra, double keep) {
    const int n = b.rows(), *index = b.index.data();
    const double *dw = step.sized(b.cols), *d = distances.sized(n), *z = multipliers.sized(n),
                 *e = unless_empty(extra, n), *sign = b.sign.data();
    Vector dd = Vector::empty(n), dz = Vector::empty(n);
    for_pieces(n, [=, out_d = dd.data(), out_z = dz.data()](int first, int last) {
        for (int i = first; i < last; ++i) out_d[i] = sign[i] * dw[index[i]];
        for (int i = first; i < last; ++i) out_z[i] = (mu + (e ? e[i] : 0.0) - z[i] * out_d[i]) / d[i] - keep * z[i];
    });
    return {dz, dd};
}

// z + alpha dz, within a factor kappa of mu / d.
Vector bounded_update(const Vector& multipliers, const Vector& steps, double alpha, const Vector& distances, double mu,
                      double kappa) {
    const int n = multipliers.size();
    const double *z = multipliers.data(), *dz = steps.sized(n), *d = distances.sized(n), low = mu / kappa,
                 high = mu * kappa;
    Vector result = Vector::empty(n);
    for_each(n, [=, out = result.data()](int i) {
        const double value = z[i] + alpha * dz[i], product = value * d[i];
        out[i] = product < low ? low / d[i] : product > high ? high / d[i] : value;
    });
    return result;
}

// The residual gradient - B'z and its maximum norm; the mean and the largest of the products d z; the mean and the
// largest |z|; and the mean over |y| and |z|.
auto optimality(const Selection& b, const Vector& gradient, const Vector& distances, const Vector& multipliers,
                const Vector& y) {
    const double *g = gradient.sized(b.cols), *d = distances.sized(b.rows()), *z = multipliers.sized(b.rows());
    Vector residual = Vector::empty(b.cols);
    double* r = residual.data();
    b.by_columns([=](int j) { r[j] = g[j]; }, [=, sign = b.sign.data()](int k, int j) { r[j] -= sign[k] * z[k]; });
    const Norms products = norms_of(b.rows(), [=](int k) { return d[k] * z[k]; });
    const Norms sizes = norms_of(b.rows(), [=](int k) { return z[k]; });
    const Norms errors = norms_of(b.cols, [=](int j) { return r[j]; });
    const double of_y = reduce(y.size(), [v = y.data()](int i) { return std::abs(v[i]); }, plus);
    double all[] = {errors.sum,     products.sum,   sizes.sum,        of_y,         1.0 * b.rows(),
                    1.0 * y.size(), errors.largest, products.largest, sizes.largest};
    over_ranks(all, 6);
    const auto inf = [&](int k) { return Norms{all[k], all[6 + k]}.inf(); };
    const double count = larger(all[4], 1);
    return std::tuple(residual, inf(0), all[1] / count, inf(1), all[2] / count, inf(2),
                      (all[3] + all[2]) / larger(all[4] + all[5], 1));
}

// The slacks have the matrix S' and the weights D_s, and are eliminated from the KKT system by the next three.

// inverse(D_s), and the diagonal (D_x, -E - S inverse(D_s) S'). E is one number, or one for each row.
std::tuple<Vector, Vector> condensed_diagonal(const Selection& slacks, const Vector& primal, nb::handle dual,
                                              double least_weight) {
    const int n_x = primal.size() - slacks.rows(), m = slacks.cols;
    if (n_x < 0) throw std::invalid_argument("there are more slacks than variables");
    const std::ptrdiff_t stride = !PyFloat_Check(dual.ptr());
    const Vector by_row = stride ? nb::cast<Vector>(dual) : Vector();
    const double uniform = stride ? 0 : PyFloat_AsDouble(dual.ptr());
    const double *weight = primal.data(), *e = stride ? by_row.sized(m) : &uniform;
    Vector inverses = Vector::empty(slacks.rows()), diagonal = Vector::empty(std::size_t{0} + n_x + m);
    double *inverse = inverses.data(), *rows = std::copy_n(weight, n_x, diagonal.data());
    slacks.by_columns([=](int i) { rows[i] = -e[stride * i]; },
                      [=](int k, int i) { rows[i] -= inverse[k] = 1 / larger(least_weight, weight[n_x + k]); });
    return {inverses, diagonal};
}

// (r_x, r_c - S inverse(D_s) r_s)
template <class Entry>
Vector condensed_side(const Selection& slacks, const Vector& inverses, const Vector& primal, const Entry& r_c) {
    const int n_x = primal.size() - slacks.rows();
    if (n_x < 0) throw std::invalid_argument("there are more slacks than variables");
    const double *r_w = primal.data(), *inverse = inverses.sized(slacks.rows());
    Vector side = Vector::empty(std::size_t{0} + n_x + slacks.cols);
    double* rows = std::copy_n(r_w, n_x, side.data());
    slacks.by_columns([=](int i) { rows[i] = r_c(i); },
                      [=, sign = slacks.sign.data()](int k, int i) { rows[i] -= sign[k] * inverse[k] * r_w[n_x + k]; });
    return side;
}

// dw = (dx, inverse(D_s) (r_s - S'dy)), from the solution (dx, dy).
Vector with_slacks(const Selection& slacks, const Vector& inverses, const Vector& primal, const Vector& solution) {
    const int n_x = primal.size() - slacks.rows(), *index = slacks.index.data();
    if (n_x < 0) throw std::invalid_argument("there are more slacks than variables");
    const double *dx = solution.sized(n_x + slacks.cols), *dy = dx + n_x, *r_s = primal.data() + n_x,
                 *inverse = inverses.sized(slacks.rows()), *sign = slacks.sign.data();
    Vector dw = Vector::empty(primal.size());
    double* ds = std::copy_n(dx, n_x, dw.data());
    for_each(slacks.rows(), [=](int k) { ds[k] = inverse[k] * (r_s[k] - sign[k] * dy[index[k]]); });
    return dw;
}

// Newton's steps from one iterate, for the targets mu + extra of its products: the condensed right-hand side of
// each, and the step from the solution. With `keep` at 0, a step is only what the targets add to the one for 0.
class Directions {
public:
    Directions(const Selection& bounds, const Selection& slacks, const Vector& one_sided, double damping)
        : bounds_(bounds), slacks_(slacks), damping_(Vector::empty(bounds.cols)) {
        const double* given = one_sided.sized(bounds.cols);
        for (int j = 0; j < bounds.cols; ++j) damping_.data()[j] = damping * given[j];
    }

    void begin(Vector d, Vector z, Vector gradient, Vector inward, double full_mu) {
        full_mu_ = full_mu;
        d_ = std::move(d), z_ = std::move(z), gradient_ = std::move(gradient), inward_ = std::move(inward);
    }

    // For A dw = -keep c - min(mu / full_mu, 1) inward. Also r_w, which `step` needs.
    std::tuple<Vector, Vector> side(const Vector& inverses, const Vector& rows, double mu, const Vector& extra,
                                    double keep) const {
        if (!d_.object) throw std::logic_error("there is no iterate");
        const Vector force = barrier_force(bounds_, d_, mu, extra, damping_, keep != 0 ? gradient_ : Vector::empty(0));
        const int m = slacks_.cols;
        const double widening = smaller(mu / full_mu_, 1);
        const auto target = [=, c = rows.sized(m), inward = unless_empty(inward_, m)](int i) {
            return (keep != 0 ? -c[i] : 0.0) - (inward ? widening * inward[i] : 0.0);
        };
        return {condensed_side(slacks_, inverses, force, target), slacks_.rows() ? force : Vector::empty(0)};
    }

    // dw, dy, dz and dd, unless the solution is not finite.
    std::optional<std::tuple<Vector, Vector, Vector, Vector>> step(const Vector& inverses, const Vector& solution,
                                                                   const Vector& force, double mu, const Vector& extra,
                                                                   double keep) const {
        if (!d_.object) throw std::logic_error("there is no iterate");
        const int n_x = bounds_.cols - slacks_.rows(), size = n_x + slacks_.cols;
        if (!std::isfinite(total(reduce(size, [v = solution.sized(size)](int i) { return std::abs(v[i]); }, plus))))
            return std::nullopt;
        const auto part = [&](int first, int last) { return Vector(solution.object[nb::slice(first, last)]); };
        const Vector dw = slacks_.rows() ? with_slacks(slacks_, inverses, force, solution) : part(0, n_x);
        const auto [dz, dd] = dual_step(bounds_, dw, d_, z_, mu, extra, keep);
        return std::tuple(dw, part(n_x, size), dz, dd);
    }

private:
    const Selection &bounds_, &slacks_;
    Vector damping_, d_, z_, gradient_, inward_;
    double full_mu_ = 1;
};

// body - right-hand side + S s, where s is the end of w.
Vector row_values(const Selection& slacks, const Vector& bodies, const Vector& sides, const Vector& point) {
    if (point.size() < slacks.rows()) throw std::invalid_argument("there are more slacks than variables");
    const double *body = bodies.sized(slacks.cols), *side = sides.sized(slacks.cols),
                 *s = point.data() + (point.size() - slacks.rows());
    Vector result = Vector::empty(slacks.cols);
    double* c = result.data();
    slacks.by_columns([=](int i) { c[i] = body[i] - side[i]; },
                      [=, sign = slacks.sign.data()](int k, int i) { c[i] += sign[k] * s[k]; });
    return result;
}

// gradient + [J S]'y. The gradient may be empty.
Vector pulled(const Sparsity& jacobian, const Selection& slacks, const Vector& values, const Vector& multipliers,
              const Vector& gradient) {
    const int n_x = jacobian.cols, n = checked_count(std::size_t{0} + n_x + slacks.rows()),
              *index = slacks.index.data();
    const double *y = multipliers.sized(slacks.cols), *g = unless_empty(gradient, n), *sign = slacks.sign.data();
    Vector result = Vector::empty(n);
    double* out = result.data();
    jacobian.transposed_product(values.sized(jacobian.entries()), multipliers.sized(jacobian.rows()), g, out);
    for_each(slacks.rows(), [=](int k) { out[n_x + k] = (g ? g[n_x + k] : 0.0) + sign[k] * y[index[k]]; });
    return result;
}

}  // namespace

void bind_steps(nb::module_& module) {
    module.def("fraction_to_boundary", fraction_to_boundary);
    module.def("mean_product", mean_product);
    module.def("centred_targets", centred_targets);
    module.def("advance", advance);
    module.def("barrier_curvature", barrier_curvature);
    module.def("step_lengths", step_lengths);
    module.def("barrier_slope", barrier_slope);
    module.def("bounded_update", bounded_update);
    module.def("optimality", optimality);
    module.def("condensed_diagonal", condensed_diagonal);
    module.def("condensed_side",
               [](const Selection& slacks, const Vector& inverses, const Vector& r_w, const Vector& r_c) {
                   return condensed_side(slacks, inverses, r_w, [v = r_c.sized(slacks.cols)](int i) { return v[i]; });
               });
    nb::class_<Directions>(module, "Directions")
        .def(nb::init<const Selection&, const Selection&, const Vector&, double>(), nb::keep_alive<1, 2>(),
             nb::keep_alive<1, 3>())
        .def("begin", &Directions::begin)
        .def("side", &Directions::side)
        .def("step", &Directions::step);
    module.def("with_slacks", with_slacks);
    module.def("row_values", row_values);
    nb::borrow<nb::class_<Sparsity>>(nb::type<Sparsity>()).def("pulled", pulled);
}

}  // namespace ipmx
