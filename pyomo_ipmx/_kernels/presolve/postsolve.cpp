// The way back: the steps are undone in reverse.
#include <algorithm>
#include <cmath>

#include "presolve/presolver.hpp"

namespace ipmx {

void Presolver::finish() {
    is_finished_ = true;
    columns_ = {};
    for (Ints* items : {&row_of_, &n_varying_, &n_rows_, &members_, &next_member_, &lonely_, &term_of_})
        release(*items);
    for (Reals* items :
         {&allowance_.doubts, &allowance_.most, &sizes_, &error_, &leverage_, &constant_, &cost_, &term_size_})
        release(*items);
    release(gearing_), release(credit_);
    if (defining_rows().empty()) release(coefficient_);
}

Ints Presolver::defining_rows() const {
    Ints rows;
    for (const Step& step : steps_)
        if (step.kind == Step::define) rows.push_back(step.row);
    return rows;
}

void Presolver::define(double* x, const double* rows, const double* wanted) const {
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
        if (step->kind != Step::define) continue;
        const int i = step->row, j = step->other;
        double rest = rows[i];
        for (int q = rows_.start[i]; q < rows_.start[i + 1]; ++q)
            if (is_defined_[rows_.index[q]]) rest += coefficient_[q] * x[rows_.index[q]];
        const double value = rest + step->coefficient * wanted[j];
        const double held = std::clamp(value, limits[i].lower, limits[i].upper);
        x[j] = held == value && limits[i].lower < limits[i].upper ? wanted[j] : (held - rest) / step->coefficient;
    }
}

// A root's force is that on its whole tree. Where it rests on a bound that a step has set, it passes to that step's
// row.
void Presolver::restore(const double* jacobian, double objective_factor, double* y, double* force) const {
    std::vector<Tie> parent = parent_;
    const auto push = [&](int j, double amount) {
        for (force[j] += amount; parent[j].root != j; force[j] += amount)
            amount *= parent[j].factor, j = parent[j].root;
    };
    const auto add = [&](int i, double multiplier) {
        for (int q = rows_.start[i]; multiplier != 0 && q < rows_.start[i + 1]; ++q)
            if (std::isfinite(jacobian[q])) push(rows_.index[q], multiplier * jacobian[q]);
    };
    const Reals gradient(force, force + n_);
    std::fill_n(force, n_, 0.0);
    for (int j = 0; j < n_; ++j)
        if (objective_factor != 0 && std::isfinite(gradient[j])) push(j, objective_factor * gradient[j]);
    for (int i = 0; i < m_; ++i) add(i, y[i] += objective_factor * weight[i]);

    int forced_end = size_of(forced_);
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
        const int other = step->other;
        const auto has_set = [&](double pressure) { return pressure > 0 ? step->sets_lower : step->sets_upper; };
        double& multiplier = y[step->row];
        if (step->kind == Step::bound) {
            multiplier = has_set(force[other]) ? -force[other] / step->coefficient : 0;
        } else if (step->kind == Step::tie) {
            const Tie link = parent[other];
            const double total = force[link.root], stays = has_set(total) ? total / link.factor : 0;
            force[link.root] -= link.factor * force[other];
            parent[other] = {other, 1, 0};
            multiplier = (stays - force[other]) / step->coefficient;
        } else if (step->kind == Step::force) {
            // The least that presses every variable against its bound.
            double least = 0;
            for (; forced_end > other; --forced_end) {
                const Term term = forced_[forced_end - 1];
                least = std::max(least, -step->coefficient * force[term.root] / term.coefficient);
            }
            multiplier = step->coefficient * least;
        } else if (step->kind == Step::duplicate && has_set(-y[other])) {
            multiplier = y[other] / step->coefficient;
            add(other, -y[other]), y[other] = 0;
        } else {
            continue;
        }
        add(step->row, multiplier);
    }
}

void Presolver::merge_multipliers(double* y) const {
    for (const Step& step : steps_)
        if (step.kind == Step::duplicate) y[step.other] += step.coefficient * y[step.row];
}

}  // namespace ipmx
