// Norms, products and other single passes over vectors.
#include <nanobind/stl/tuple.h>

#include <charconv>
#include <chrono>
#include <cmath>

#include "bind/selection.hpp"
#include "bind/team.hpp"
#include "common/heartbeat.hpp"
#include "common/norms.hpp"
#include "common/numbers.hpp"

namespace ipmx {
namespace {

double norm_1(const Vector& vector) {
    return total(reduce(vector.size(), [v = vector.data()](int i) { return std::abs(v[i]); }, plus));
}

double norm_inf(const Vector& vector) {
    return over_ranks(norms_of(vector.size(), [v = vector.data()](int i) { return v[i]; })).inf();
}

std::tuple<double, double> norms(const Vector& vector) {
    const Norms both = over_ranks(norms_of(vector.size(), [v = vector.data()](int i) { return v[i]; }));
    return {both.sum, both.inf()};
}

double dot(const Vector& left, const Vector& right) {
    const double *a = left.data(), *b = right.sized(left.size());
    return total(reduce(left.size(), [=](int i) { return a[i] * b[i]; }, plus));
}

double sum_of_ratios(const Vector& top, const Vector& bottom) {
    const double *a = top.data(), *b = bottom.sized(top.size());
    return total(reduce(top.size(), [=](int i) { return a[i] / b[i]; }, plus));
}

// With one logarithm for every eight entries where their product is safe.
double sum_of_logs(const Vector& vector) {
    const auto part = [v = vector.data()](int i, int last) {
        double sum = 0;
        for (; i + 8 <= last; i += 8) {
            const double* u = v + i;
            const double product = (u[0] * u[1]) * (u[2] * u[3]) * ((u[4] * u[5]) * (u[6] * u[7]));
            if (*std::min_element(u, u + 8) > 1e-35 && product < 1e300)
                sum += std::log(product);
            else
                for (int k = 0; k < 8; ++k) sum += std::log(u[k]);
        }
        for (; i < last; ++i) sum += std::log(v[i]);
        return sum;
    };
    return total(join_pieces(vector.size(), part, plus));
}

// a + alpha b
Vector added(const Vector& first, double alpha, const Vector& second) {
    Vector result = Vector::empty(first.size());
    const double *a = first.data(), *b = second.sized(first.size());
    for_each(first.size(), [=, out = result.data()](int i) { out[i] = a[i] + alpha * b[i]; });
    return result;
}

// factor a b, by entry
Vector multiplied(double factor, const Vector& first, const Vector& second) {
    Vector result = Vector::empty(first.size());
    const double *a = first.data(), *b = second.sized(first.size());
    for_each(first.size(), [=, out = result.data()](int i) { out[i] = factor * a[i] * b[i]; });
    return result;
}

Vector joined(const Vector& first, const Vector& second) {
    const int n = first.size();
    Vector result = Vector::empty(std::size_t{0} + n + second.size());
    for_pieces(result.size(), [n, a = first.data(), b = second.data(), out = result.data()](int from, int to) {
        const int middle = std::clamp(n, from, to);
        if (from < middle) std::copy(a + from, a + middle, out + from);
        if (middle < to) std::copy(b + (middle - n), b + (to - n), out + middle);
    });
    return result;
}

// The largest amount by which a value misses its range, and the same after division by `scales`, if given.
std::tuple<double, double> range_violation(const Vector& values, const Vector& lowers, const Vector& uppers,
                                           const Vector& scales) {
    using Both = std::tuple<double, double>;
    const int n = values.size();
    const double *v = values.data(), *lower = lowers.sized(n), *upper = uppers.sized(n),
                 *scale = scales.size() ? scales.sized(n) : nullptr;
    const auto part = [=](int first, int last) {
        double scaled = 0, unscaled = 0;
        for (int i = first; i < last; ++i) {
            const double miss = larger(lower[i] - v[i], v[i] - upper[i]);
            scaled = larger(miss, scaled);
            if (scale && miss > unscaled * scale[i]) unscaled = miss / scale[i];
        }
        return Both{scaled, unscaled};
    };
    const Both own = join_pieces(n, part, [](Both a, Both b) {
        return Both{larger(std::get<0>(a), std::get<0>(b)), larger(std::get<1>(a), std::get<1>(b))};
    });
    double both[] = {std::get<0>(own), std::get<1>(own)};
    over_ranks(both, 0);
    return {both[0], both[1]};
}

// |v|, with 0 for what is not finite.
Vector finite_sizes(const Vector& vector) {
    Vector result = Vector::empty(vector.size());
    for_each(vector.size(), [v = vector.data(), out = result.data()](int i) {
        out[i] = std::abs(v[i]) < INFINITY ? std::abs(v[i]) : 0;
    });
    return result;
}

// Each x, at least `push` times the larger of a bound and its unit from that bound, but at most `fraction` of the way
// to the other. Empty `units` are 1.
Vector pushed_inside(const Vector& point, const Vector& lowers, const Vector& uppers, double push, double fraction,
                     const Vector& units) {
    const int n = point.size();
    Vector result = Vector::empty(n);
    for_each(n, [=, x = point.data(), lower = lowers.sized(n), upper = uppers.sized(n),
                 unit = units.size() ? units.sized(n) : nullptr, out = result.data()](int i) {
        const auto room = [&](double bound) {
            return smaller(push * larger(unit ? unit[i] : 1.0, std::abs(bound)), fraction * (upper[i] - lower[i]));
        };
        // The comparisons ignore the NaN that an infinite bound leaves.
        const double least = lower[i] + room(lower[i]), most = upper[i] - room(upper[i]);
        const double raised = least > x[i] || std::isnan(x[i]) ? least : x[i];
        out[i] = most < raised || std::isnan(raised) ? most : raised;
    });
    return result;
}

Vector gather(const Selection& b, const Vector& vector) {
    Vector result = Vector::empty(b.rows());
    for_each(b.rows(), [out = result.data(), x = vector.sized(b.cols), sign = b.sign.data(),
                        index = b.index.data()](int k) { out[k] = sign[k] * x[index[k]]; });
    return result;
}

template <bool with_signs>
Vector scatter(const Selection& b, const Vector& vector) {
    Vector result = Vector::empty(b.cols);
    double* out = result.data();
    b.by_columns([=](int j) { out[j] = 0; }, [=, v = vector.sized(b.rows()), sign = b.sign.data()](
                                                 int k, int j) { out[j] += with_signs ? sign[k] * v[k] : v[k]; });
    return result;
}

// One line for each value, in the shortest form that reads back exactly, after its index if there are indices.
nb::bytes format_lines(const Vector& values, const Indices& indices) {
    if (indices.size() > 0) indices.sized(values.size());
    const auto part = [value = values.data(), index = indices.size() > 0 ? indices.data() : nullptr](int first,
                                                                                                     int last) {
        std::string text;
        text.reserve((last - first) * std::size_t{24});
        char line[16 + number_room + 2];
        for (int i = first; i < last; ++i) {
            char* end = line;
            if (index) end = std::to_chars(end, line + 16, index[i]).ptr, *end++ = ' ';
            end = write_number(end, value[i]);
            *end++ = '\n';
            text.append(line, end);
        }
        return text;
    };
    const std::string text = join_pieces(
        values.size(), part, [](std::string& all, const std::string& next) { return std::move(all += next); });
    return nb::bytes(text.data(), text.size());
}

// The seconds and the calls of the phases that come in every iteration, where Python's own clock would cost too much.
struct Clock {
    static constexpr int n_phases = 6;
    double seconds[n_phases] = {};
    long long calls[n_phases] = {};

    nb::object run(unsigned phase, nb::handle function, const nb::args& arguments) {
        if (phase >= n_phases) throw nb::index_error();
        const auto started = std::chrono::steady_clock::now();
        nb::object result = nb::steal(PyObject_Call(function.ptr(), arguments.ptr(), nullptr));
        seconds[phase] += std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
        ++calls[phase];
        if (!result) throw nb::python_error();
        return result;
    }

    nb::list readings() const {
        nb::list all;
        for (int k = 0; k < n_phases; ++k) all.append(nb::make_tuple(seconds[k], calls[k]));
        return all;
    }
};

}  // namespace

void reduce_in_team(double* values, int n_sums, int n_maxima) {
    const Vector shared = Vector::empty(n_sums + n_maxima);
    std::copy_n(values, shared.size(), shared.data());
    nb::handle(team).attr("reduce")(shared, n_sums);
    std::copy_n(shared.data(), shared.size(), values);
}

void bind_vectors(nb::module_& module) {
    module.def("current_team", [] { return team ? nb::borrow(team) : nb::none(); });
    module.def(
        "set_team",
        [](nb::handle given) {
            PyObject* before = std::exchange(team, given.is_none() ? nullptr : given.ptr());
            return before ? nb::borrow(before) : nb::none();
        },
        nb::arg().none());
    module.def("total", total);
    module.def("largest", largest);
    module.def("set_loop_threads", [](int count) { return std::exchange(loop_threads, count); });
    // The caller keeps `poll` alive, and sets the one that is returned again when it is done.
    module.def(
        "set_listener",
        [](nb::handle poll) {
            const auto call = [](void* context) {
                const nb::gil_scoped_acquire locked;
                nb::handle(static_cast<PyObject*>(context))();
            };
            const Listener before = std::exchange(listener, poll.is_none() ? Listener{} : Listener{call, poll.ptr()});
            return before.call ? nb::borrow(static_cast<PyObject*>(before.context)) : nb::none();
        },
        nb::arg().none());
    module.def("norm_1", norm_1);
    module.def("norm_inf", norm_inf);
    module.def("norms", norms);
    module.def("dot", dot);
    module.def("sum_of_ratios", sum_of_ratios);
    module.def("sum_of_logs", sum_of_logs);
    module.def("added", added);
    module.def("multiplied", multiplied);
    module.def("joined", joined);
    module.def("range_violation", range_violation);
    module.def("finite_sizes", finite_sizes);
    module.def("pushed_inside", pushed_inside);
    module.def("format_lines", format_lines);
    nb::class_<Clock>(module, "Clock").def(nb::init<>()).def("run", &Clock::run).def("readings", &Clock::readings);
    nb::class_<Selection>(module, "Selection")
        .def("__init__",
             [](Selection* self, const Indices& index, const Vector& sign, int cols) {
                 sign.sized(index.size());
                 new (self) Selection(checked_indices(index, cols), sign.to_vector(), cols);
             })
        .def("dot", gather)
        .def("transposed_dot", scatter<true>)
        .def("gram_diagonal", scatter<false>);
}

}  // namespace ipmx
