// A front is [refused leaves | columns delayed by its children | its own pivots | the rows below].
#include "ldl/factorization.hpp"

#include <cstring>

#include "common/parallel.hpp"
#include "common/prefetch.hpp"
#include "ldl/subnormals.hpp"

namespace ipmx {
namespace {

constexpr double poll_interval = 5e7;         // multiplications; some hundredths of a second
constexpr double parallel_update_work = 2e5;  // multiplications
constexpr int large_front = 48;               // rows from which packing the operands pays
constexpr double copy_cost = 20;              // flops that take as long as passing one entry to a parent
constexpr std::size_t worth_freeing = 50000;  // entries
constexpr double least_budget = 2e5;          // nanoseconds
constexpr double least_delay_budget = 1e9;    // flops

}  // namespace

Factorization::Factorization(std::shared_ptr<const Analysis> analysis, int threads)
    : analysis_(std::move(analysis)),
      schedule_(*analysis_),
      threads_(std::max(threads, 1)),
      equilibration_(analysis_->matrix, threads_),
      factors_(*analysis_, schedule_, threads_),
      tasks_(schedule_.fronts.rows()),
      benches_(threads_),
      panels_(analysis_->fronts.size()),
      excess_(panels_.size()),
      scale_(analysis_->n) {
    for (int t = 0; t < size_of(tasks_); ++t)
        for (int k = schedule_.fronts.start[t]; k < schedule_.fronts.start[t + 1]; ++k) {
            const int f = schedule_.fronts.index[k], p = analysis_->fronts[f].p, size = p + analysis_->n_rows(f);
            // A thin front stays only if it has delayed a column.
            const std::size_t share = Factors::is_thin(size) ? 1 : 5;
            tasks_[t].expected_values += (size + std::size_t{5}) * p * share / 4 + 4;
            tasks_[t].planned_work += analysis_->fronts[f].work;
            tasks_[t].expected_indices += size * share / 2;
        }
}

Outcome Factorization::factor(const double* values, const double* diagonal, bool stop_early) {
    factored_ = false;
    values_ = values, diagonal_ = diagonal, stop_early_ = stop_early;
    first_failed_ = size_of(tasks_);
    kept_.reserve(schedule_.store_size[Schedule::kept] + 1);
    equilibration_.find(values, diagonal);
    run_pieces(analysis_->n, threads_, [&](int first, int last) {
        for (int k = first; k < last; ++k) scale_[k] = equilibration_.scale[analysis_->order[k]];
    });
    for (int stage = 0; stage < schedule_.n_stages(); ++stage) {
        const int first = schedule_.stage_start[stage], count = schedule_.stage_start[stage + 1] - first;
        run_tasks(count, threads_, [&](int k, int thread) { run({first + k, thread, count == 1 ? threads_ : 1}); });
        if (first_failed_ < size_of(tasks_)) return tasks_[first_failed_].outcome;
    }
    factored_ = true;
    // Until the next matrix, the step's vectors can use the memory of the contributions.
    if (schedule_.store_size[0] + schedule_.store_size[1] + schedule_.store_size[Schedule::kept] > worth_freeing) {
        kept_ = {};
        for (Bench& bench : benches_) bench.stack[0] = {}, bench.stack[1] = {};
    }
    return Outcome::factored;
}

// A task gives way only to the failure of an earlier one, so the outcome does not depend on timing.
void Factorization::run(Turn turn) {
    [[maybe_unused]] const FlushSubnormals flush;
    Task& task = tasks_[turn.task];
    task.values.reset(task.expected_values), task.indices.reset(task.expected_indices);
    task.negative = 0, task.delayed = 0, task.added_work = task.delay_work = 0;
    factors_.clear(turn.task);
    for (int side = 0; side < 2; ++side) benches_[turn.thread].stack[side].reserve(schedule_.store_size[side] + 1);
    try {
        for (int k = schedule_.fronts.start[turn.task]; k < schedule_.fronts.start[turn.task + 1]; ++k) {
            int failed = first_failed_.load(std::memory_order_relaxed);
            if (failed < turn.task) return;
            if ((task.outcome = factor_front(schedule_.fronts.index[k], turn)) == Outcome::factored) continue;
            while (turn.task < failed && !first_failed_.compare_exchange_weak(failed, turn.task)) {
            }
            return;
        }
    } catch (...) {
        first_failed_ = -1;  // stops the other threads
        throw;
    }
}

double* Factorization::contribution(int f, const Bench& bench) const {
    const Schedule::Place place = schedule_.places[f];
    return (place.store == Schedule::kept ? kept_ : bench.stack[place.store]).data() + place.offset;
}

void Factorization::list_rows(int f, Bench& bench) {
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    int* index = bench.index.reserve(front.p + analysis.n_rows(f));
    double* scale = bench.scale.reserve(front.p + analysis.n_rows(f));
    for (int k = 0; k < front.p; ++k) scale[k] = scale_[index[k] = front.first + k];
    for (int q = analysis.rows.start[f], i = front.p; q < analysis.rows.start[f + 1]; ++i, ++q)
        index[i] = schedule_.rows[q], scale[i] = scale_[analysis.rows.index[q]];
}

void Factorization::assemble_panel(int f, Panel& panel, Bench& bench) {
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
    const double* scale = bench.scale.data();
    std::copy_n(bench.index.data(), panel.size - n_delayed, panel.index + n_delayed);
    for (int k = 0; k < front.p; ++k) {
        const int position = front.first + k;
        if (position + 24 < analysis.n) prefetch(diagonal_, analysis.order[position + 24]);
        own[k * (ld + 1)] = diagonal_[analysis.order[position]] * scale[k] * scale[k];
    }
    if (front.n_leaves > 0) add_leaves(f, bench, 0, front.p, own, ld), add_refused_leaves(f, bench, panel);
    const Entry *entry = analysis.entries.data() + analysis.entry_start[f],
                *end = analysis.entries.data() + analysis.entry_start[f + 1];
    const std::ptrdiff_t ahead = analysis.entry_start.back() - analysis.entry_start[f + 1] >= 64 ? 64 : 0;
    for (const double* values = values_; entry != end; ++entry) {
        prefetch(values, entry[ahead].source);
        own[entry->col * ld + entry->row] += values[entry->source] * scale[entry->row] * scale[entry->col];
    }

    for (int c = analysis.children.start[f], at = size_of(bench.refused); c < analysis.children.start[f + 1]; ++c) {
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
        const double* from = contribution(child, bench);
        for (int j = 0; j < r && place[j] < front.p; ++j, from += padded(r)) {
            double* to = own + place[j] * ld;
            for (int i = j; i < r; ++i) to[place[i]] += from[i];
        }
    }
}

// Adds what the children contribute beyond this front's pivots.
void Factorization::add_children(int f, const Panel& panel, const Bench& bench) {
    const Analysis& analysis = *analysis_;
    const int p = analysis.fronts[f].p;
    const std::ptrdiff_t ldc = padded(panel.size - panel.p);
    double* own = contribution(f, bench);
    if (analysis.fronts[f].n_leaves > 0) add_leaves(f, bench, p, p + analysis.n_rows(f), own, ldc);
    for (int c = analysis.children.start[f]; c < analysis.children.start[f + 1]; ++c) {
        const int child = analysis.children.index[c], r = analysis.n_rows(child);
        const int* place = analysis.in_parent.data() + analysis.rows.start[child];
        const double* given = contribution(child, bench);
        for (int j = r - 1; j >= 0 && place[j] >= p; --j) {
            const double* from = given + static_cast<std::ptrdiff_t>(j) * padded(r);
            double* to = own + (place[j] - p) * ldc;
            for (int i = j; i < r; ++i) to[place[i] - p] += from[i];
        }
    }
}

void Factorization::update(const Update& u, Turn turn) {
    if (u.rows < large_front || u.cols < 8 || u.depth < 4) return kernels_.small_update(u);
    const int parts = static_cast<double>(u.rows) * u.cols * u.depth > 2 * parallel_update_work ? turn.threads : 1;
    run_tasks(parts, parts, [&](int part, int thread) {
        [[maybe_unused]] const FlushSubnormals flush;
        double* packed = benches_[turn.thread + thread].packed.reserve((u.rows + std::size_t{32}) * (pivot_block + 1));
        kernels_.large_update(u, packed, part, parts);
    });
}

Outcome Factorization::factor_front(int f, Turn turn) {
    Task& task = tasks_[turn.task];
    Bench& bench = benches_[turn.thread];
    const Analysis& analysis = *analysis_;
    const Front& front = analysis.fronts[f];
    list_rows(f, bench);
    bench.refused.clear();
    const int negative = front.n_leaves > 0 ? eliminate_leaves(f, turn) : 0;
    task.negative += negative;
    int n_delayed = size_of(bench.refused), excess = negative - front.n_duals;
    for (int c = analysis.children.start[f]; c < analysis.children.start[f + 1]; ++c) {
        const int child = analysis.children.index[c];
        n_delayed += panels_[child].p - panels_[child].eliminated;
        excess += excess_[child];
    }
    const int r = analysis.n_rows(f), p = front.p + n_delayed, ld = padded(p + r);
    if (n_delayed > 0 && (task.added_work += front_cost(p, r) - front_cost(front.p, r)) >
                             delay_budget * std::max(task.planned_work, analysis.work / 8) + least_budget)
        return Outcome::over_budget;
    // Thousands of columns without a pivot would make the matrix dense. It is as good as singular, and a
    // caller who regularizes it gets factors far sooner.
    task.delay_work += copy_cost * n_delayed * ld;
    if (task.delay_work + 0.03 * n_delayed * n_delayed * n_delayed > least_delay_budget + 20 * analysis.flops)
        return Outcome::singular;
    const std::size_t entries = static_cast<std::size_t>(ld) * p, room = entries + padded(2 * p);
    const bool is_left = analysis.has_border && f + 1 == size_of(panels_),
               is_thin = !is_left && Factors::is_thin(p + r);
    double* a = is_thin ? bench.thin_values.reserve(room) : task.values.take(room);
    int* index = is_thin ? bench.thin_indices.reserve(p + r) : task.indices.take(p + r);
    Panel& panel = panels_[f] = {a, a + entries, index, p + r, p, ld, 0};
    assemble_panel(f, panel, bench);
    if (is_left) {
        for (int k = 0; k < p; ++k) factors_.inverses()[index[k]] = 1;
        return Outcome::factored;
    }
    const Outcome outcome = is_thin ? eliminate_thin(f, panel, excess, turn) : eliminate(f, panel, excess, turn);
    if (outcome != Outcome::factored) return outcome;
    add_children(f, panel, bench);
    task.delayed += n_delayed;
    return Outcome::factored;
}

// At a root nothing can wait, and a pivot that passes 0.1 always exists.
PivotSearch Factorization::first_search(int f, const Panel& panel) const {
    const Front& front = analysis_->fronts[f];
    return {front.parent < 0 ? std::max(threshold, 1e-2) : threshold, negligible, panel.p - front.p, 0, false, false};
}

// Leaves in `panel` only the columns that wait for the parent.
Outcome Factorization::eliminate_thin(int f, Panel& panel, int excess, Turn turn) {
    const Front& front = analysis_->fronts[f];
    Task& task = tasks_[turn.task];
    Bench& bench = benches_[turn.thread];
    const int p = panel.p, r = panel.size - p, ld = panel.ld;
    constexpr int square = thin_front * (thin_front + 2);
    double* w = bench.w.reserve(2 * square);
    PivotPair pairs[thin_front / 2];
    ThinFactors out{factors_.room(turn.task, p * panel.size), pairs, factors_.inverses(), w + square, w, 0, 0};
    PivotSearch search = first_search(f, panel);
    kernels_.eliminate_thin(panel, search, out);
    if (search.singular || (out.open && front.parent < 0)) return Outcome::singular;
    if (stop_early_ && excess + search.negative > front.n_dual_rows) return Outcome::too_many_negative;
    excess_[f] = excess + search.negative, task.negative += search.negative;
    factors_.commit(turn.task, out.links);
    for (const PivotPair* pair = pairs; pair != out.pairs; ++pair) factors_.add(turn.task, *pair);
    if (r > 0) kernels_.small_update({contribution(f, bench), padded(r), r, r, out.l + p, w + p, ld, out.depth, true});
    count_work(2000, bench);

    const int waiting = p - out.depth, size = waiting + r;
    Panel rest{nullptr, nullptr, nullptr, size, waiting, size, 0};
    if (waiting > 0) rest.a = task.values.take(padded(size * waiting)), rest.index = task.indices.take(waiting);
    for (int j = 0, k = 0; k < waiting; ++j) {
        if (!(out.open >> j & 1)) continue;
        double* to = rest.a + k * size;
        for (int i = 0; i < panel.size; ++i)
            if (i >= p || out.open >> i & 1) *to++ = panel.a[j * ld + i];
        rest.index[k++] = panel.index[j];
    }
    panel = rest;
    return Outcome::factored;
}

void Factorization::count_work(double multiplications, const Bench& bench) {
    if (&bench == &benches_[0] && poll && (unpolled_ += multiplications) > poll_interval) unpolled_ = 0, poll();
}

Outcome Factorization::eliminate(int f, Panel& panel, int excess, Turn turn) {
    const Front& front = analysis_->fronts[f];
    Bench& bench = benches_[turn.thread];
    const int p = panel.p, r = panel.size - p, ld = panel.ld;
    const std::size_t width = ld;
    double *a = panel.a, *w = bench.w.reserve(width * (pivot_block + 2));
    PivotSearch search = first_search(f, panel);
    while (!search.exhausted) {
        const int first = panel.eliminated;
        kernels_.eliminate(panel, search, w);
        const int depth = panel.eliminated - first, top = panel.eliminated & -4;
        if (search.singular || (search.exhausted && panel.eliminated < p && front.parent < 0)) return Outcome::singular;
        // The duals in and next to this subtree can account for only so many negative pivots.
        if (stop_early_ && excess + search.negative > front.n_dual_rows) return Outcome::too_many_negative;
        const double* l = a + first * width;
        if (depth > 0 && panel.eliminated < p) {
            // The update starts at a multiple of 4. Zeros in W keep it off the finished columns.
            for (int t = 0; t < depth; ++t) std::fill(w + t * width + top, w + t * width + panel.eliminated, 0.0);
            update({a + top * (width + 1), ld, ld - top, p - top, l + top, w + top, ld, depth, false}, turn);
        }
        if (r > 0 && (depth > 0 || first == 0))
            update({contribution(f, bench), padded(r), r, r, l + p, w + p, ld, depth, first == 0}, turn);
        count_work(0.5 * (ld - first) * (ld - first) * depth + 2000, bench);
    }
    factors_.add(turn.task, panel);
    excess_[f] = excess + search.negative;
    tasks_[turn.task].negative += search.negative;
    return Outcome::factored;
}

const Panel& Factorization::root() const {
    static constexpr Panel none{};
    if (!factored_) throw std::logic_error("there are no factors to solve with");
    return analysis_->has_border ? panels_.back() : none;
}

void Factorization::copy_root(int* rows, double* matrix) const {
    const Panel& left = root();
    for (std::ptrdiff_t j = 0; j < left.p; ++j) {
        rows[j] = analysis_->order[left.index[j]];
        for (std::ptrdiff_t i = j; i < left.p; ++i)
            matrix[i * left.p + j] = matrix[j * left.p + i] =
                left.a[j * left.ld + i] / scale_[left.index[i]] / scale_[left.index[j]];
    }
}

void Factorization::solve(const double* const* rhs, double* const* x, int count, const AtRoot& at_root) {
    const Panel& left = root();
    factors_.solve(equilibration_.scale.data(), rhs, x, count, [&](double* by_position) {
        if (!at_root) return;
        Reals values(std::size_t{1} * count * left.p);
        const auto for_entries = [&](auto visit) {
            for (std::ptrdiff_t i = 0; i < left.p; ++i)
                for (int k = 0; k < count; ++k)
                    visit(values[count * i + k], by_position[std::ptrdiff_t{count} * left.index[i] + k],
                          scale_[left.index[i]]);
        };
        for_entries([](double& value, double entry, double scale) { value = entry / scale; });
        at_root(values);
        for_entries([](double value, double& entry, double scale) { entry = value / scale; });
    });
}

int Factorization::negative() const {
    int sum = 0;
    for (const Task& task : tasks_) sum += task.negative;
    return sum;
}

long long Factorization::delayed() const {
    long long sum = 0;
    for (const Task& task : tasks_) sum += task.delayed;
    return sum;
}

}  // namespace ipmx
