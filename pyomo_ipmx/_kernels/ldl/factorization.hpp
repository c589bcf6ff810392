// Multifrontal LDL' on a static order. A pivot is chosen within its front, and only a column with no
// acceptable pivot there waits for the parent's front. No regularization is added, so the inertia is
// that of the matrix given.
#pragma once

#include <atomic>
#include <cmath>
#include <functional>

#include "ldl/arena.hpp"
#include "ldl/equilibration.hpp"
#include "ldl/factors.hpp"

namespace ipmx {

enum class Outcome { factored, singular, too_many_negative, over_budget };

class Factorization {
public:
    Factorization(const Factorization&) = delete;
    Factorization(std::shared_ptr<const Analysis> analysis, int threads);

    double threshold = 1e-8, negligible = 1e-20;
    // Of `Analysis::work`, the share that delayed columns may add in any one task.
    double delay_budget = HUGE_VAL;
    // Called now and then from the caller's thread. It may throw to abandon the factorization.
    std::function<void()> poll;

    // Factors the matrix `values` + diag(`diagonal`). With `stop_early` it gives up as soon as there
    // must be more negative eigenvalues than duals.
    Outcome factor(const double* values, const double* diagonal, bool stop_early);
    // For one or two right-hand sides. With a border, `at_root` must turn what is left of them into the solutions
    // there; they are interleaved.
    using AtRoot = std::function<void(Reals&)>;
    void solve(const double* const* rhs, double* const* x, int count, const AtRoot& at_root = {});
    // With a border, the last front is left as it is: the columns that found no pivot, and then the border's.
    const Panel& root() const;
    // Its rows in the matrix, and all its entries, unscaled.
    void copy_root(int* rows, double* matrix) const;

    const Analysis& analysis() const { return *analysis_; }
    Equilibration& equilibration() { return equilibration_; }
    int negative() const;
    long long delayed() const;

private:
    struct alignas(64) Task {
        Arena<double> values;
        Arena<int> indices;
        std::size_t expected_values = 0, expected_indices = 0;
        Outcome outcome = Outcome::factored;
        int negative = 0;
        long long delayed = 0;
        double planned_work = 0, added_work = 0, delay_work = 0;
    };
    // What one thread works in.
    struct alignas(64) Bench {
        Buffer<double> stack[2], w, packed, thin_values;
        Buffer<int> thin_indices;
        // Of the front at hand, without delayed columns: its rows, and its leaves.
        Buffer<int> index;
        Buffer<double> scale, leaf_pivots;
        int task = 0;
        std::size_t first_leaf_link = 0;
        std::vector<std::pair<int, double>> refused;
    };
    // A task on a thread, which may call on `threads` in all.
    struct Turn {
        int task, thread, threads;
    };

    void run(Turn turn);
    Outcome factor_front(int f, Turn turn);
    Outcome eliminate(int f, Panel& panel, int excess, Turn turn);
    Outcome eliminate_thin(int f, Panel& panel, int excess, Turn turn);
    PivotSearch first_search(int f, const Panel& panel) const;
    void count_work(double multiplications, const Bench& bench);
    void list_rows(int f, Bench& bench);
    int eliminate_leaves(int f, Turn turn);
    void add_leaves(int f, const Bench& bench, int first, int last, double* corner, std::ptrdiff_t ld);
    void add_refused_leaves(int f, const Bench& bench, Panel& panel);
    void assemble_panel(int f, Panel& panel, Bench& bench);
    void add_children(int f, const Panel& panel, const Bench& bench);
    void update(const Update& update, Turn turn);
    double* contribution(int f, const Bench& bench) const;

    std::shared_ptr<const Analysis> analysis_;
    const Schedule schedule_;
    const Kernels& kernels_ = kernels();
    const int threads_;
    Equilibration equilibration_;
    Factors factors_;
    const double *values_ = nullptr, *diagonal_ = nullptr;
    double unpolled_ = 0;  // work of the first thread, which alone may call `poll`
    bool factored_ = false, stop_early_ = false;
    std::atomic<int> first_failed_{0};
    std::vector<Task> tasks_;
    std::vector<Bench> benches_;
    Buffer<double> kept_;
    std::vector<Panel> panels_;
    Ints excess_;  // by subtree: negative pivots less duals
    Reals scale_;  // by position
};

}  // namespace ipmx
