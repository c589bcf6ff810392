// Multifrontal LDL' on a static order. A pivot is chosen within its front, and only a column with no
// acceptable pivot there waits for the parent's front. No regularization is added, so the inertia is
// that of the matrix given.
#pragma once

#include <atomic>
#include <functional>

#include "ldl/analysis.hpp"
#include "ldl/arena.hpp"
#include "simd/kernels.hpp"

namespace ipmx {

enum class Outcome { factored, singular, too_many_negative };

class Factorization {
public:
    Factorization(std::shared_ptr<const Analysis> analysis, int threads);

    double threshold = 1e-8, negligible = 1e-20;
    // Called now and then from the caller's thread. It may throw to abandon the factorization.
    std::function<void()> poll;

    // Factors the matrix `values` + diag(`diagonal`). With `stop_early` it gives up as soon as there
    // must be more negative eigenvalues than duals.
    Outcome factor(const double* values, const double* diagonal, bool stop_early);
    void solve(const double* rhs, double* x);
    // Writes rhs - K x and returns its size relative to x and rhs, all in the equilibrated scale.
    double residual(const double* values, const double* diagonal, const double* rhs, const double* x,
                    double* out) const;
    // Finds that scale. `factor` does so itself.
    void equilibrate(const double* values, const double* diagonal);

    const Analysis& analysis() const { return *analysis_; }
    bool is_factored() const { return factored_; }
    int negative() const;
    long long delayed() const;

private:
    // Some subtrees, or the top of the tree, with the storage that they need.
    struct Worker {
        Ints fronts;
        std::size_t expected_values = 0, expected_indices = 0;
        Arena<double> values;
        Arena<int> indices;
        Buffer<double> stack[2], w;
        int negative = 0;
        long long delayed = 0;
        double delay_work = 0;
    };

    void assign_fronts();
    void plan_storage();
    void run(Worker& worker, bool is_caller, bool is_top);
    void factor_front(int f, Worker& worker, int first_packed, int threads, double* work_done);
    void assemble_panel(int f, Panel& panel);
    void add_children(int f, const Panel& panel);
    void update(const Update& update, int first_packed, int threads);

    std::shared_ptr<const Analysis> analysis_;
    const Kernels& kernels_ = kernels();
    int threads_;
    bool factored_ = false, stop_early_ = false;
    std::atomic<Outcome> outcome_{Outcome::factored};
    std::vector<Worker> workers_;  // the last one has the top
    std::vector<Buffer<double>> packed_;
    std::vector<Panel> panels_;
    std::vector<double*> contribution_;
    Ints excess_;  // by subtree: negative pivots less duals
    Reals scale_, largest_, entry_value_, diagonal_value_, x_;
    Buffer<double> solve_work_;
};

}  // namespace ipmx
