// Sparse products, orders and the factorization.
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>

#include "bind/arrays.hpp"
#include "common/loops.hpp"
#include "ldl/factorization.hpp"
#include "ldl/ordering.hpp"
#include "presolve/structure.hpp"

namespace ipmx {
namespace {

Vector multiply(const Sparsity& a, const Vector& values, const Vector& vector) {
    const double *v = values.sized(a.entries()), *x = vector.sized(a.cols);
    Vector result = Vector::empty(a.rows());
    for_each(a.rows(), [=, out = result.data(), start = a.start.data(), index = a.index.data()](int i) {
        double sum = 0;
        for (int q = start[i]; q < start[i + 1]; ++q) sum += v[q] * x[index[q]];
        out[i] = sum;
    });
    return result;
}

Vector multiply_transposed(const Sparsity& a, const Vector& values, const Vector& vector) {
    Vector result = Vector::empty(a.cols);
    a.transposed_product(values.sized(a.entries()), vector.sized(a.rows()), nullptr, result.data());
    return result;
}

Vector multiply_symmetric(const Sparsity& a, const Vector& values, const Vector& vector) {
    const double *v = values.sized(a.entries()), *x = vector.sized(a.cols);
    if (a.rows() != a.cols) throw std::invalid_argument("the matrix is not square");
    Vector result = Vector::zeros(a.cols);
    double* out = result.data();
    for (int i = 0; i < a.cols; ++i) {
        const double factor = x[i];
        double sum = 0;
        for (int q = a.start[i]; q < a.start[i + 1]; ++q) {
            const int j = a.index[q];
            sum += v[q] * x[j];
            out[j] += j == i ? 0.0 : v[q] * factor;
        }
        out[i] += sum;
    }
    return result;
}

Vector row_maxima(const Sparsity& a, const Vector& values) {
    const double* v = values.sized(a.entries());
    Vector result = Vector::zeros(a.rows());
    double* out = result.data();
    for (int i = 0, n = a.rows(); i < n; ++i)
        for (int q = a.start[i]; q < a.start[i + 1]; ++q) out[i] = std::max(out[i], std::abs(v[q]));
    return result;
}

void bind_sparsity(nb::module_& module) {
    nb::class_<Sparsity>(module, "Sparsity")
        .def("__init__",
             [](Sparsity* self, const Indices& start, const Indices& index, int cols) {
                 Sparsity out{{start.to_vector(), checked_indices(index, cols)}, cols};
                 if (out.start.empty() || out.start[0] != 0 || out.start.back() != out.entries() ||
                     !std::is_sorted(out.start.begin(), out.start.end()))
                     throw std::invalid_argument("the row starts are inconsistent");
                 new (self) Sparsity(std::move(out));
             })
        .def_static("from_entries",
                    [](int n_rows, int n_cols, const Indices& rows, const Indices& cols) {
                        rows.sized(cols.size());
                        Ints position = checked_indices(cols, n_cols);
                        Sparsity out{compress(n_rows, n_cols, checked_indices(rows, n_rows), position), n_cols};
                        return std::tuple(std::move(out), Indices::copy_of(position));
                    })
        .def_prop_ro("n_rows", [](const Sparsity& a) { return a.rows(); })
        .def_ro("n_cols", &Sparsity::cols)
        .def_prop_ro("nnz", [](const Sparsity& a) { return a.entries(); })
        .def("starts", [](const Sparsity& a) { return Indices::copy_of(a.start); })
        .def("cols", [](const Sparsity& a) { return Indices::copy_of(a.index); })
        .def("rows",
             [](const Sparsity& a) {
                 Indices out = Indices::empty(a.entries());
                 for (int i = 0; i < a.rows(); ++i) std::fill(out.data() + a.start[i], out.data() + a.start[i + 1], i);
                 return out;
             })
        .def(
            "__eq__",
            [](const Sparsity& a, const Sparsity& b) {
                return a.cols == b.cols && a.start == b.start && a.index == b.index;
            },
            nb::is_operator())
        .def("blocks",
             [](const Sparsity& a) {
                 const auto [rows, cols] = blocks_of(a, a.cols);
                 return std::tuple(Indices::copy_of(rows), Indices::copy_of(cols));
             })
        .def("constant_rows",
             [](const Sparsity& a, const Vector& x_lower, const Vector& x_upper) {
                 const double *lower = x_lower.sized(a.cols), *upper = x_upper.sized(a.cols);
                 Ints rows;
                 for (int i = 0; i < a.rows(); ++i)
                     if (std::none_of(a.index.begin() + a.start[i], a.index.begin() + a.start[i + 1],
                                      [=](int j) { return lower[j] < upper[j]; }))
                         rows.push_back(i);
                 return Indices::copy_of(rows);
             })
        .def("dot", multiply)
        .def("transposed_dot", multiply_transposed)
        .def("symmetric_dot", multiply_symmetric)
        .def("row_maxima", row_maxima);
}

struct Adjacency : Pattern {};

Ints checked_partners(const Indices& given, int n) {
    const int* partner = given.sized(n);
    for (int i = 0; i < n; ++i)
        if (partner[i] != -1 && (partner[i] < 0 || partner[i] >= n || partner[i] == i || partner[partner[i]] != i))
            throw std::invalid_argument("the partners are not pairs");
    return given.to_vector();
}

template <Ints (*order_of)(const Pattern&, const EliminationTree&)>
Indices reordered(const Adjacency& graph, const EliminationTree& tree) {
    if (size_of(tree.order) != graph.rows()) throw std::invalid_argument("the tree is of another graph");
    return Indices::copy_of(order_of(graph, tree));
}

// One or two solutions. `at_root` changes its vector in place.
nb::list solve_around(Factorization& self, const nb::tuple& sides, nb::handle at_root) {
    const int n = self.analysis().n, count = static_cast<int>(sides.size());
    if (count < 1 || count > 2) throw std::invalid_argument("there must be one or two right-hand sides");
    nb::list solutions;
    Vector held[2];
    const double* given[2];
    double* wanted[2];
    for (int k = 0; k < count; ++k) {
        const Vector x = Vector::empty(n);
        held[k] = nb::cast<Vector>(sides[k]), solutions.append(x);
        given[k] = held[k].sized(n), wanted[k] = x.data();
    }
    self.solve(given, wanted, count, [&](Reals& values) {
        const Vector shared = Vector::copy_of(values);
        at_root(shared);
        values = shared.to_vector();
    });
    return solutions;
}

void bind_factorization(nb::module_& module) {
    nb::class_<Adjacency>(module, "Adjacency")
        .def("__init__",
             [](Adjacency* self, const Sparsity& lower) {
                 for (int i = 0; i < lower.rows(); ++i)
                     for (int q = lower.start[i]; q < lower.start[i + 1]; ++q)
                         if (lower.index[q] > i) throw std::invalid_argument("the pattern is not a lower triangle");
                 new (self) Adjacency{adjacency_of(lower)};
             })
        .def_prop_ro("size", [](const Adjacency& graph) { return graph.entries() / 2 + graph.rows(); })
        .def("minimum_degree_order",
             [](const Adjacency& graph, bool by_fill, double effort) {
                 Ints order;
                 {
                     const ReleaseGil unlocked(graph.entries());
                     order = minimum_degree_order(graph, by_fill, effort);
                 }
                 return Indices::copy_of(order);
             })
        .def("level_dissection_order", reordered<level_dissection_order>)
        .def("two_ended_order", reordered<two_ended_order>)
        .def("merged", [](const Adjacency& graph, const Indices& given) {
            const Ints partner = checked_partners(given, graph.rows());
            Ints leaders;
            for (int i = 0; i < graph.rows(); ++i)
                if (partner[i] < 0 || partner[i] > i) leaders.push_back(i);
            return std::tuple(Adjacency{merged(graph, leaders, partner)}, Indices::copy_of(leaders));
        });
    nb::class_<EliminationTree>(module, "EliminationTree")
        .def("__init__", [](EliminationTree* self, const Adjacency& graph,
                            const Indices& order) { new (self) EliminationTree(graph, order.to_vector()); })
        .def("order", [](const EliminationTree& tree) { return Indices::copy_of(tree.order); })
        .def_prop_ro("flops", &EliminationTree::flops);
    nb::class_<Analysis>(module, "Analysis")
        .def("__init__",
             [](Analysis* self, const Sparsity& lower, const Adjacency& graph, const EliminationTree& tree,
                int n_primals, const Indices& partner, const Indices& last) {
                 const Ints border = checked_indices(last, graph.rows());
                 const Ints pairs = partner.size() ? checked_partners(partner, graph.rows()) : Ints();
                 const ReleaseGil unlocked(graph.entries());
                 new (self) Analysis(lower, graph, tree, n_primals, pairs, border);
             })
        .def_prop_ro("n_fronts", [](const Analysis& analysis) { return analysis.fronts.size(); })
        .def_ro("work", &Analysis::work)
        .def_ro("flops", &Analysis::flops);
    nb::class_<Factorization>(module, "Factorization")
        .def("__init__", [](Factorization* self,
                            std::shared_ptr<Analysis> analysis) { new (self) Factorization(analysis, loop_threads); })
        .def_rw("threshold", &Factorization::threshold)
        .def_rw("negligible", &Factorization::negligible)
        .def_prop_ro("negative", &Factorization::negative)
        .def_prop_ro("delayed", &Factorization::delayed)
        .def_rw("delay_budget", &Factorization::delay_budget)
        .def("factor",
             [](Factorization& self, const Vector& values, const Vector& diagonal, bool stop_early, nb::handle poll) {
                 const Analysis& analysis = self.analysis();
                 self.poll = [poll] {
                     const nb::gil_scoped_acquire locked;
                     poll();
                 };
                 const ReleaseGil unlocked(analysis.matrix.entries());
                 return static_cast<int>(
                     self.factor(values.sized(analysis.matrix.entries()), diagonal.sized(analysis.n), stop_early));
             })
        .def("equilibrate",
             [](Factorization& self, const Vector& values, const Vector& diagonal) {
                 self.equilibration().find(values.sized(self.analysis().matrix.entries()),
                                           diagonal.sized(self.analysis().n));
             })
        .def("residual",
             [](Factorization& self, const Vector& values, const Vector& diagonal, const Vector& rhs, const Vector& x) {
                 const int n = self.analysis().n;
                 Vector out = Vector::empty(n);
                 const double error =
                     self.equilibration().residual(values.sized(self.analysis().matrix.entries()), diagonal.sized(n),
                                                   rhs.sized(n), x.sized(n), out.data());
                 return std::tuple(out, error);
             })
        .def("partners",
             [](Factorization& self, const Vector& values, const Vector& diagonal) {
                 const Analysis& analysis = self.analysis();
                 return Indices::copy_of(self.equilibration().partners(values.sized(analysis.matrix.entries()),
                                                                       diagonal.sized(analysis.n), analysis.n_primals));
             })
        .def("solve",
             [](Factorization& self, const Vector& rhs) {
                 Vector x = Vector::empty(rhs.size());
                 const double* given = rhs.sized(self.analysis().n);
                 double* wanted = x.data();
                 {
                     const ReleaseGil unlocked(rhs.size());
                     self.solve(&given, &wanted, 1);
                 }
                 return x;
             })
        .def("scale", [](Factorization& self) { return Vector::copy_of(self.equilibration().scale); })
        .def("root",
             [](const Factorization& self) {
                 const std::size_t size = self.root().p;
                 const Indices rows = Indices::empty(size);
                 const Vector matrix = Vector::empty(checked_count(size * size));
                 self.copy_root(rows.data(), matrix.data());
                 return std::tuple(rows, matrix);
             })
        .def("solve_around", solve_around)
        .def("solve_two", [](Factorization& self, const Vector& first, const Vector& second) {
            const int n = self.analysis().n;
            Vector x = Vector::empty(n), y = Vector::empty(n);
            const double* given[] = {first.sized(n), second.sized(n)};
            double* wanted[] = {x.data(), y.data()};
            {
                const ReleaseGil unlocked(n);
                self.solve(given, wanted, 2);
            }
            return std::tuple(x, y);
        });
}

}  // namespace

// The second half of a large matrix's rows has a sum of its own, so that two threads can work at once.
void Sparsity::transposed_product(const double* values, const double* y, const double* first, double* out) const {
    const bool is_split = entries() > 4 * piece_size;
    const int half = is_split
                         ? static_cast<int>(std::lower_bound(start.begin(), start.end(), entries() / 2) - start.begin())
                         : rows();
    const std::unique_ptr<double[]> other(is_split ? new double[cols] : nullptr);
    run_tasks(1 + is_split, loop_threads, [&, row_start = start.data(), column = index.data()](int part, int) {
        double* sum = part ? other.get() : out;
        first && !part ? std::copy_n(first, cols, sum) : std::fill_n(sum, cols, 0.0);
        for (int i = part ? half : 0, end = part ? rows() : half; i < end; ++i) {
            const double factor = y[i];
            for (int q = row_start[i]; q < row_start[i + 1]; ++q) sum[column[q]] += values[q] * factor;
        }
    });
    if (is_split) for_each(cols, [out, sum = other.get()](int j) { out[j] += sum[j]; });
}

void bind_linalg(nb::module_& module) {
    bind_sparsity(module);
    bind_factorization(module);
}

}  // namespace ipmx
