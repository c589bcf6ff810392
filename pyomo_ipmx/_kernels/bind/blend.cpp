// The steps a + sigma b in the distances d and in the multipliers z. One pass over the vectors prepares for any
// number of sigmas between 0 and a limit.
#include <nanobind/stl/tuple.h>

#include <array>

#include "bind/arrays.hpp"
#include "bind/team.hpp"
#include "simd/kernels.hpp"

namespace ipmx {
namespace {

// The relative fall -(a + sigma b) / v of each entry is a line in sigma, and only the highest one limits the step.
class Falls {
public:
    void find(const Blended& x, int first, int last, double most) {
        const double *v = x.v, *a = x.a, *b = x.b;
        const auto line = [=](int i) { return Line{-a[i] / v[i], -b[i] / v[i]}; };
        const auto highest_at = [=](double sigma) {
            Line highest{};
            double height = 0;
            for_rare(
                first, last, [&](int i) { return -(a[i] + sigma * b[i]) > height * v[i]; },
                [&](int i) { highest = line(i), height = highest.at(sigma); });
            return highest;
        };
        const Line left = highest_at(0), right = highest_at(most);
        lines_ = {left, right};
        if (!(right.slope > left.slope)) return;
        const double sigma = crossing(left, right), height = left.at(sigma);
        std::vector<Line> above;
        for_rare(
            first, last, [=](int i) { return -(a[i] + sigma * b[i]) > height * v[i]; },
            [&](int i) { above.push_back(line(i)); });
        keep_highest(left, right, above.data(), above.data() + above.size(), 6);
    }

    void take(const Falls& other) { lines_.insert(lines_.end(), other.lines_.begin(), other.lines_.end()); }

    double steepest(double sigma, double least) const {
        for (const Line& line : lines_) least = larger(line.at(sigma), least);
        return least;
    }

private:
    struct Line {
        double at_0, slope;
        double at(double sigma) const { return at_0 + sigma * slope; }
    };

    static double crossing(Line left, Line right) { return (left.at_0 - right.at_0) / (right.slope - left.slope); }

    // Between two lines that are highest at the ends of a range, any that is highest within it lies above their
    // crossing. These all do. The highest of them there cuts the range in two, as in Quickhull.
    void keep_highest(Line left, Line right, Line* first, Line* last, int depth) {
        if (last - first < 4 || depth == 0) return void(lines_.insert(lines_.end(), first, last));
        const double sigma = crossing(left, right);
        const Line middle = *std::max_element(first, last, [=](Line p, Line q) { return p.at(sigma) < q.at(sigma); });
        lines_.push_back(middle);
        for (const auto& [from, to] : {std::pair(left, middle), std::pair(middle, right)}) {
            if (!(to.slope > from.slope)) continue;
            const double cut = crossing(from, to), height = middle.at(cut);
            Line* end = std::partition(first, last, [=](Line line) { return line.at(cut) > height; });
            keep_highest(from, to, first, end, depth - 1);
            first = end;
        }
    }

    std::vector<Line> lines_;
};

using Squares = std::array<double, 6>;

Squares squares(double p, double q, double r) { return {p * p, q * q, r * r, 2 * p * q, 2 * p * r, 2 * q * r}; }

// After a step of length alpha, v is (1 - alpha) v + alpha (v + a) + alpha sigma b. So the sum of the squares of the
// products is a form in those weights, and written this way it does not cancel as alpha nears 1.
class Blend {
public:
    Blend() = default;
    Blend(const Vector& d, const Vector& d_a, const Vector& d_b, const Vector& z, const Vector& z_a, const Vector& z_b,
          double most) {
        const int n = d.size();
        const Blended primal{d.data(), d_a.sized(n), d_b.sized(n)}, dual{z.sized(n), z_a.sized(n), z_b.sized(n)};
        const auto part = [=](int first, int last) {
            Blend blend;
            blend.primal_.find(primal, first, last, most), blend.dual_.find(dual, first, last, most);
            kernels().blend_form(primal, dual, first, last, blend.form_);
            return blend;
        };
        *this = join_pieces(n, part, [](Blend& sum, const Blend& next) {
            sum.primal_.take(next.primal_), sum.dual_.take(next.dual_);
            for (int p = 0; p < 6; ++p)
                for (int q = 0; q < 6; ++q) sum.form_[p][q] += next.form_[p][q];
            return std::move(sum);
        });
        if (team) reduce_in_team(form_[0], 36, 0);
        count_ = larger(total(n), 1);
    }

    // The primal and the dual step length, and the mean square of the products d z after those steps.
    std::tuple<double, double, double> at(double sigma, double tau) const {
        double falls[] = {primal_.steepest(sigma, tau), dual_.steepest(sigma, tau)};
        over_ranks(falls, 0);
        const double primal = tau / falls[0], dual = tau / falls[1];
        const Squares u = squares(1 - primal, primal, primal * sigma), v = squares(1 - dual, dual, dual * sigma);
        double sum = 0;
        for (int p = 0; p < 6; ++p)
            for (int q = 0; q < 6; ++q) sum += u[p] * form_[p][q] * v[q];
        return {primal, dual, sum / count_};
    }

    // The linearised error after those steps, from the mean squares of the dual residual and of the rows.
    double quality(double dual_error, double primal_error, double tau, double sigma) const {
        const auto [primal, dual, products] = at(sigma, tau);
        return (1 - dual) * (1 - dual) * dual_error + (1 - primal) * (1 - primal) * primal_error + products;
    }

    // The sigma of least `quality` between two, after so many golden-section steps in its logarithm.
    double best_between(double dual_error, double primal_error, double tau, double low, double high, int steps) const {
        constexpr double golden = 0.381966;
        const auto of = [&](double logarithm) { return quality(dual_error, primal_error, tau, std::exp(logarithm)); };
        double a = std::log(low), b = std::log(high), u = a + golden * (b - a), v = b - golden * (b - a);
        double at_u = of(u), at_v = of(v);
        for (int k = 0; k < steps; ++k) {
            if (at_u > at_v)
                a = u, u = v, at_u = at_v, at_v = of(v = b - golden * (b - a));
            else
                b = v, v = u, at_v = at_u, at_u = of(u = a + golden * (b - a));
        }
        return std::exp(at_u <= at_v ? u : v);
    }

private:
    Falls primal_, dual_;
    double form_[6][6] = {};
    double count_ = 1;
};

}  // namespace

void bind_blend(nb::module_& module) {
    nb::class_<Blend>(module, "Blend")
        .def(nb::init<const Vector&, const Vector&, const Vector&, const Vector&, const Vector&, const Vector&,
                      double>())
        .def("at", &Blend::at)
        .def("quality", &Blend::quality)
        .def("best_between", &Blend::best_between);
}

}  // namespace ipmx
