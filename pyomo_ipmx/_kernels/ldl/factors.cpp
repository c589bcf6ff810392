#include "ldl/factors.hpp"

#include "common/parallel.hpp"
#include "common/prefetch.hpp"
#include "ldl/subnormals.hpp"

namespace ipmx {
namespace {

// to -= value * from. Reading both first tells the compiler that it may use one vector instruction.
template <int width>
inline void subtract(double* x, std::ptrdiff_t to, double value, std::ptrdiff_t from) {
    double result[width];
    for (int k = 0; k < width; ++k) result[k] = x[width * to + k] - value * x[width * from + k];
    for (int k = 0; k < width; ++k) x[width * to + k] = result[k];
}

}  // namespace

Factors::Factors(const Analysis& analysis, const Schedule& schedule, int threads)
    : analysis_(analysis),
      schedule_(schedule),
      threads_(threads),
      parts_(schedule.fronts.rows()),
      inverse_(analysis.n),
      work_(threads) {
    for (int task = 0; task < size_of(parts_); ++task) {
        std::size_t most = 0;
        for (int k = schedule.fronts.start[task]; k < schedule.fronts.start[task + 1]; ++k) {
            const int f = schedule.fronts.index[k], p = analysis.fronts[f].p, size = p + analysis.n_rows(f);
            const int* leaves = analysis.leaf_start.data() + analysis.fronts[f].first_leaf;
            most += (is_thin(size) ? p * size : 0) + (leaves[analysis.fronts[f].n_leaves] - leaves[0]);
        }
        parts_[task].links.reserve(most);
    }
}

void Factors::clear(int task) {
    Part& part = parts_[task];
    part.n_links = 0, part.dense.clear(), part.pairs.clear();
}

void Factors::add(int task, const Panel& panel) {
    Part& part = parts_[task];
    const int* index = panel.index;
    for (int k = 0; k < panel.eliminated; ++k) {
        const double* d = panel.d + 2 * k;
        inverse_[index[k]] = d[1] == 0 ? d[0] : 1;
        if (d[1] == 0) continue;
        part.pairs.push_back({d[0], d[1], d[2], index[k], index[k + 1]});
        inverse_[index[++k]] = 1;
    }
    if (panel.eliminated) part.dense.push_back({&panel, part.n_links});
}

template <int width>
void Factors::forward(int task, double* work) {
    const Part& part = parts_[task];
    double* x = x_.data();
    const Link *first = part.links.data(), *link = first;
    const auto run_to = [&](const Link* end) {
        for (; link != end; ++link) prefetch(link, 128), subtract<width>(x, link->row, link->value, link->col);
    };
    for (const Dense& dense : part.dense) {
        run_to(first + dense.links);
        kernels().forward(*dense.panel, x, width, work);
    }
    run_to(first + part.n_links);
    for (const PivotPair& pair : part.pairs)
        for (int k = 0; k < width; ++k) {
            double &u = x[std::ptrdiff_t{width} * pair.first + k], &v = x[std::ptrdiff_t{width} * pair.second + k];
            const double before = u;
            u = pair.d11 * before + pair.d21 * v, v = pair.d21 * before + pair.d22 * v;
        }
}

template <int width>
void Factors::backward(int task, double* work) {
    const Part& part = parts_[task];
    double* x = x_.data();
    const Link *first = part.links.data(), *link = first + part.n_links;
    const auto run_to = [&](const Link* end) {
        while (link != end) --link, prefetch(link, -128), subtract<width>(x, link->col, link->value, link->row);
    };
    for (auto dense = part.dense.rbegin(); dense != part.dense.rend(); ++dense) {
        run_to(first + dense->links);
        kernels().backward(*dense->panel, x, width, work);
    }
    run_to(first);
}

template <int width>
void Factors::solve(const double* scale, const double* const* rhs, double* const* out, const Midway& midway) {
    const std::ptrdiff_t n = analysis_.n;
    const int* position = analysis_.position.data();
    const Pattern& slots = schedule_.slots;
    double *x = x_.reserve(2 * (n + slots.entries())), *in_slots = x + width * n;
    const auto for_rows = [&](auto visit) {
        run_pieces(analysis_.n, threads_, [&](int first, int last) {
            for (std::ptrdiff_t i = first; i < last; ++i)
                for (int k = 0; k < width; ++k) visit(i, k);
        });
    };
    const auto for_slots = [&](int stage, auto visit) {
        const int *tasks = schedule_.stage_start.data() + stage, end = slots.start[tasks[1]];
        for (std::ptrdiff_t s = slots.start[tasks[0]]; s < end; ++s)
            for (int k = 0; k < width; ++k)
                visit(in_slots[width * s + k], x[std::ptrdiff_t{width} * slots.index[s] + k]);
    };
    const auto for_tasks = [&](int stage, void (Factors::*substitute)(int, double*)) {
        const int first = schedule_.stage_start[stage];
        run_tasks(schedule_.stage_start[stage + 1] - first, threads_, [&](int k, int thread) {
            [[maybe_unused]] const FlushSubnormals flush;
            (this->*substitute)(first + k, work_[thread].reserve(2 * (n + 8)));
        });
    };
    for_rows([&](std::ptrdiff_t i, int k) { x[std::ptrdiff_t{width} * position[i] + k] = rhs[k][i] * scale[i]; });
    std::fill_n(in_slots, std::ptrdiff_t{width} * slots.entries(), 0.0);
    for (int stage = 0; stage < schedule_.n_stages(); ++stage) {
        for_tasks(stage, &Factors::forward<width>);
        for_slots(stage, [](double slot, double& entry) { entry += slot; });
    }
    for_rows([&, inverse = inverse_.data()](std::ptrdiff_t i, int k) { x[width * i + k] *= inverse[i]; });
    midway(x);
    for (int stage = schedule_.n_stages() - 1; stage >= 0; --stage) {
        for_slots(stage, [](double& slot, double entry) { slot = entry; });
        for_tasks(stage, &Factors::backward<width>);
    }
    for_rows([&](std::ptrdiff_t i, int k) { out[k][i] = x[std::ptrdiff_t{width} * position[i] + k] * scale[i]; });
}

void Factors::solve(const double* scale, const double* const* rhs, double* const* x, int count, const Midway& midway) {
    count == 1 ? solve<1>(scale, rhs, x, midway) : solve<2>(scale, rhs, x, midway);
}

}  // namespace ipmx
