// A front is [columns delayed by its children | its own pivots | the rows below].
#include "ldl/factorization.hpp"

#include <cmath>
#include <cstring>

#include "common/parallel.hpp"

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define IPMX_HAS_MXCSR
#endif

namespace ipmx {
namespace {

constexpr double poll_interval = 5e7;         // multiplications; some hundredths of a second
constexpr double parallel_update_work = 4e6;  // multiplications
constexpr int large_front = 48;               // rows from which packing the operands pays
constexpr double copy_cost = 20;              // flops that take as long as passing one entry to a parent
constexpr double least_delay_budget = 1e9;    // flops
constexpr int scaling_sweeps = 2;

// Fill decays along chains of eliminations, and x86 computes with subnormal numbers very slowly.
class FlushSubnormals {
#ifdef IPMX_HAS_MXCSR
    const unsigned saved_ = _mm_getcsr();

public:
    FlushSubnormals() { _mm_setcsr(saved_ | 0x8040); }
    ~FlushSubnormals() { _mm_setcsr(saved_); }
#endif
};

int padded(int size) { return (size + 3) & -4; }

// A power of two near 1 / sqrt(size), so that scaling adds no rounding error.
double inverse_root(double size) {
    if (size == 0) return 1;
    std::uint64_t bits;
    std::memcpy(&bits, &size, sizeof bits);
    bits = (1535 - ((bits >> 52) + 1) / 2) << 52;
    std::memcpy(&size, &bits, sizeof bits);
    return size;
}

}  // namespace

// Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices".
void Factorization::equilibrate(const double* values, const double* diagonal) {
    const Analysis& analysis = *analysis_;
    const int n = analysis.n, *start = analysis.matrix.start.data(), *index = analysis.matrix.index.data();
    scale_.assign(n, 1.0);
    largest_.resize(n), diagonal_value_.resize(n), entry_value_.resize(analysis.entries.size());
    double *scale = scale_.data(), *largest = largest_.data();
    for (int sweep = 0; sweep < scaling_sweeps; ++sweep) {
        for (int i = 0; i < n; ++i) {
            double in_row = std::abs(diagonal[i]) * scale[i] * scale[i];
            largest[i] = 0;
            for (int q = start[i]; q < start[i + 1]; ++q) {
                const double size = std::abs(values[q]) * scale[i] * scale[index[q]];
                in_row = std::max(in_row, size);
                largest[index[q]] = std::max(largest[index[q]], size);
            }
            largest[i] = in_row;
        }
        for (int i = 0; i < n; ++i) scale[i] *= inverse_root(largest[i]);
    }
    for (int i = 0; i < n; ++i)
        for (int q = start[i]; q < start[i + 1]; ++q)
            entry_value_[analysis.entry_of[q]] = values[q] * scale[i] * scale[index[q]];
    for (int k = 0; k < n; ++k) {
        const int i = analysis.order[k];
        diagonal_value_[k] = diagonal[i] * scale[i] * scale[i];
    }
}

Outcome Factorization::factor(const double* values, const double* diagonal, bool stop_early) {
    factored_ = false;
    stop_early_ = stop_early;
    outcome_ = Outcome::factored;
    equilibrate(values, diagonal);
    if (workers_.size() > 1) run_in_parallel(threads_, [&](int t) { run(workers_[t], t == 0, false); });
    run(workers_.back(), true, true);
    factored_ = outcome_ == Outcome::factored;
    return outcome_;
}

void Factorization::run(Worker& worker, bool is_caller, bool is_top) {
    [[maybe_unused]] const FlushSubnormals flush;
    worker.values.reset(worker.expected_values + worker.expected_values / 4);
    worker.indices.reset(2 * worker.expected_indices);
    worker.negative = 0, worker.delayed = 0, worker.delay_work = 0;
    double work_done = 0;
    const int first_packed = is_top ? 0 : static_cast<int>(&worker - workers_.data());
    try {
        for (int f : worker.fronts) {
            if (outcome_.load(std::memory_order_relaxed) != Outcome::factored) return;
            factor_front(f, worker, first_packed, is_top ? threads_ : 1, is_caller && poll ? &work_done : nullptr);
        }
    } catch (...) {
        outcome_ = Outcome::singular;  // stops the other threads
        throw;
    }
}

void Factorization::assemble_panel(int f, Panel& panel) {
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    const std::ptrdiff_t ld = panel.ld;
    const int n_delayed = panel.p - front.p;
    if (panel.p <= large_front)
        std::memset(panel.a, 0, ld * panel.p * sizeof(double));
    else  // most of the upper triangle is never touched, and then takes no memory
        for (int j = 0; j < panel.p; ++j) {
            const int top = std::max(0, j - 24);
            std::memset(panel.a + j * ld + top, 0, (ld - top) * sizeof(double));
        }
    double* own = panel.a + n_delayed * (ld + 1);
    for (int k = 0; k < front.p; ++k) {
        panel.index[n_delayed + k] = front.first + k;
        own[k * (ld + 1)] = diagonal_value_[front.first + k];
    }
    for (int q = analysis.rows.start[f], i = panel.p; i < panel.size; ++i, ++q) panel.index[i] = analysis.rows.index[q];
    for (int e = analysis.entry_start[f]; e < analysis.entry_start[f + 1]; ++e)
        own[analysis.entries[e].col * ld + analysis.entries[e].row] += entry_value_[e];

    for (int c = analysis.children.start[f], at = 0; c < analysis.children.start[f + 1]; ++c) {
        const int child = analysis.children.index[c], r = analysis.n_rows(child);
        const int* place = analysis.in_parent.data() + analysis.rows.start[child];
        const Panel& below = panels_[child];
        for (int j = below.eliminated; j < below.p; ++j, ++at) {
            const double* from = below.a + static_cast<std::ptrdiff_t>(j) * below.ld;
            double* to = panel.a + at * ld;
            panel.index[at] = below.index[j];
            for (int i = j; i < below.p; ++i) to[at + i - j] = from[i];
            for (int i = 0; i < r; ++i) to[n_delayed + place[i]] = from[below.p + i];
        }
        const double* from = contribution_[child];
        for (int j = 0; j < r && place[j] < front.p; ++j, from += padded(r)) {
            double* to = own + place[j] * ld;
            for (int i = j; i < r; ++i) to[place[i]] += from[i];
        }
    }
}

// Adds what the children contribute beyond this front's pivots.
void Factorization::add_children(int f, const Panel& panel) {
    const Analysis& analysis = *analysis_;
    const int p = analysis.fronts[f].p;
    const std::ptrdiff_t ldc = padded(panel.size - panel.p);
    for (int c = analysis.children.start[f]; c < analysis.children.start[f + 1]; ++c) {
        const int child = analysis.children.index[c], r = analysis.n_rows(child);
        const int* place = analysis.in_parent.data() + analysis.rows.start[child];
        for (int j = r - 1; j >= 0 && place[j] >= p; --j) {
            const double* from = contribution_[child] + static_cast<std::ptrdiff_t>(j) * padded(r);
            double* to = contribution_[f] + (place[j] - p) * ldc;
            for (int i = j; i < r; ++i) to[place[i] - p] += from[i];
        }
    }
}

void Factorization::update(const Update& u, int first_packed, int threads) {
    if (u.rows < large_front || u.cols < 8 || u.depth < 4) return kernels_.small_update(u);
    const int parts = static_cast<double>(u.rows) * u.cols * u.depth > 2 * parallel_update_work ? threads : 1;
    run_in_parallel(parts, [&](int part) {
        [[maybe_unused]] const FlushSubnormals flush;
        double* packed = packed_[first_packed + part].reserve((u.rows + std::size_t{32}) * (pivot_block + 1));
        kernels_.large_update(u, packed, part, parts);
    });
}

void Factorization::factor_front(int f, Worker& worker, int first_packed, int threads, double* work_done) {
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    int n_delayed = 0, excess = -front.n_duals;
    for (int c = analysis.children.start[f]; c < analysis.children.start[f + 1]; ++c) {
        const int child = analysis.children.index[c];
        n_delayed += panels_[child].p - panels_[child].eliminated;
        excess += excess_[child];
    }
    const int r = analysis.n_rows(f), p = front.p + n_delayed, ld = padded(p + r);
    // Thousands of columns without a pivot would make the matrix dense. It is as good as singular, and a
    // caller who regularizes it gets factors far sooner.
    worker.delay_work += copy_cost * n_delayed * ld;
    if (worker.delay_work + 0.03 * n_delayed * n_delayed * n_delayed > least_delay_budget + 20 * analysis.flops) {
        outcome_ = Outcome::singular;
        return;
    }
    const std::size_t width = ld;
    double* a = worker.values.take(width * p + padded(2 * p));
    Panel& panel = panels_[f] = {a, a + width * p, worker.indices.take(p + r), p + r, p, ld, 0};
    assemble_panel(f, panel);

    double* w = worker.w.reserve(width * (pivot_block + 2));
    // At a root nothing can wait, and a pivot that passes 0.1 always exists.
    PivotSearch search{
        front.parent < 0 ? std::max(threshold, 1e-2) : threshold, negligible, n_delayed, 0, false, false};
    while (!search.exhausted) {
        const int first = panel.eliminated;
        kernels_.eliminate(panel, search, w);
        const int depth = panel.eliminated - first, top = panel.eliminated & -4;
        if (search.singular || (search.exhausted && panel.eliminated < p && front.parent < 0)) {
            outcome_ = Outcome::singular;
            return;
        }
        // The duals in and next to this subtree can account for only so many negative pivots.
        if (stop_early_ && excess + search.negative > front.n_dual_rows) {
            outcome_ = Outcome::too_many_negative;
            return;
        }
        const double* l = a + first * width;
        if (depth > 0 && panel.eliminated < p) {
            // The update starts at a multiple of 4. Zeros in W keep it off the finished columns.
            for (int t = 0; t < depth; ++t) std::fill(w + t * width + top, w + t * width + panel.eliminated, 0.0);
            update({a + top * (width + 1), ld, ld - top, p - top, l + top, w + top, ld, depth, false}, first_packed,
                   threads);
        }
        if (r > 0 && (depth > 0 || first == 0))
            update({contribution_[f], padded(r), r, r, l + p, w + p, ld, depth, first == 0}, first_packed, threads);
        if (work_done && (*work_done += 0.5 * (ld - first) * (ld - first) * depth + 2000) > poll_interval) {
            *work_done = 0;
            poll();
        }
    }
    add_children(f, panel);
    excess_[f] = excess + search.negative;
    worker.negative += search.negative;
    worker.delayed += n_delayed;
}

void Factorization::solve(const double* rhs, double* x) {
    if (!factored_) throw std::logic_error("there are no factors to solve with");
    [[maybe_unused]] const FlushSubnormals flush;
    const int n = analysis_->n, *order = analysis_->order.data();
    x_.resize(n);
    for (int k = 0; k < n; ++k) x_[k] = rhs[order[k]] * scale_[order[k]];
    double* work = solve_work_.reserve(n + 8);
    kernels_.forward(panels_.data(), size_of(panels_), x_.data(), work);
    kernels_.backward(panels_.data(), size_of(panels_), x_.data(), work);
    for (int k = 0; k < n; ++k) x[order[k]] = x_[k] * scale_[order[k]];
}

double Factorization::residual(const double* values, const double* diagonal, const double* rhs, const double* x,
                               double* out) const {
    const int n = analysis_->n, *start = analysis_->matrix.start.data(), *index = analysis_->matrix.index.data();
    if (size_of(scale_) != n) throw std::logic_error("the matrix has not been equilibrated");
    for (int i = 0; i < n; ++i) {
        double sum = rhs[i] - diagonal[i] * x[i];
        out[i] = 0;
        for (int q = start[i]; q < start[i + 1]; ++q) {
            sum -= values[q] * x[index[q]];
            out[index[q]] -= values[q] * x[i];
        }
        out[i] = sum;
    }
    double error = 0, size_x = 0, size_rhs = 0, check = 0;
    for (int i = 0; i < n; ++i) {
        error = std::max(error, std::abs(out[i]) * scale_[i]);
        size_x = std::max(size_x, std::abs(x[i]) / scale_[i]);
        size_rhs = std::max(size_rhs, std::abs(rhs[i]) * scale_[i]);
        check += 0 * out[i];
    }
    if (check != 0) return HUGE_VAL;
    // The cap keeps a huge solution of a singular system from excusing its residual.
    return error == 0 ? 0 : error / (std::min(size_x, 1e6 * size_rhs) + size_rhs);
}

int Factorization::negative() const {
    int sum = 0;
    for (const Worker& worker : workers_) sum += worker.negative;
    return sum;
}

long long Factorization::delayed() const {
    long long sum = 0;
    for (const Worker& worker : workers_) sum += worker.delayed;
    return sum;
}

}  // namespace ipmx
