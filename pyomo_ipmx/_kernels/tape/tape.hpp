// A model's functions, compiled: values, Jacobian and Hessian on fixed patterns.
//
// With w = (x, u) for the variables and intermediates and P = dw/dx, the terms give derivatives
// with respect to w, and the chain rule gives  J = J_w P  and  H = P' H_w P.
#pragma once

#include <deque>
#include <optional>

#include "common/linearity.hpp"
#include "tape/group.hpp"

namespace ipmx {

class Tape {
public:
    Tape(const Tape&) = delete;
    // Throws if shared expressions make the first derivatives more than `most_entries`.
    Tape(const Graph& graph, int objective, double objective_weight, double most_entries = 1e9);

    const int n, m, n_parameters;
    GroupRunner runner;

    void set_parameters(const double* values);
    // Writes the rows and returns the objective.
    double values(const double* x, double* rows);
    void derivatives(const double* x, double* gradient, double* jacobian);
    // The lower triangle for objective_factor * f + y'c.
    void hessian(const double* x, const double* y, double objective_factor, double* out);

    // Its first m rows are the Jacobian's.
    const Pattern& first_pattern() const { return first_; }
    const Pattern& hessian_pattern();
    // -1 if that pattern has at most so many entries. Else the row that is most to blame, or m for the objective.
    int too_dense_function(double most_entries) const;
    // By owner: 0 affine, 1 quadratic, 2 anything else.
    const std::vector<char>& degree() const { return degree_; }
    const Linearity& linearity();

private:
    int owner_of(int intermediate) const { return m + 1 + intermediate; }
    // A row of P: calls visit(variable, its place in `first_`, or -1 for the 1 of a variable itself).
    template <class Visit>
    void for_variables_of(int column, Visit visit) const {
        if (column < n) return visit(column, -1);
        const int owner = owner_of(column - n);
        for (int q = first_.start[owner]; q < first_.start[owner + 1]; ++q) visit(first_.index[q], q);
    }
    template <class Visit>
    void for_second_derivatives(Visit visit) const;
    bool has_more_entries_than(double most) const;
    void find_degrees(const Terms& terms);
    void build_groups(Terms& terms, const Ints& level);
    void build_linear_part(const Terms& terms);
    std::size_t least_reach(const Pattern& direct, double most_entries) const;
    void build_first_pattern(const Terms& terms, double most_entries);
    void build_hessian_pattern();
    void build_chain_pattern(Ints& rows, Ints& cols);
    void update_values(const double* x);
    void update_derivatives(const double* x);
    void add_hessian(const std::vector<Group*>& groups, bool chained, double* out);
    void add_chained_hessian(double* out);

    int n_intermediates_ = 0;
    std::deque<Program> programs_;
    std::deque<Group> groups_;
    std::vector<Group*> all_groups_, fixed_groups_, varying_groups_;
    std::vector<std::vector<Group*>> groups_by_level_;
    Pattern owners_by_level_;
    std::vector<char> degree_;
    std::optional<Linearity> linearity_;

    int known_stages_ = 0;  // how many of values and derivatives are up to date at point_
    Reals point_, value_, constant_;
    Pattern linear_;
    Reals coefficient_;

    // Derivatives of every owner: first_ with respect to x, then links_ with respect to u.
    Pattern first_, links_;
    Reals derivative_, linear_derivative_;
    Ints position_;

    // H_w's entries within x go straight into hessian_. The others (mixed_) pass through the chain rule.
    bool has_hessian_ = false, fixed_is_current_ = false, varying_is_chained_ = false;
    Pattern hessian_, mixed_, product_, transposed_;
    Ints mixed_source_, transposed_source_;
    int n_mixed_ = 0;
    Reals adjoint_, fixed_hessian_, second_, product_value_, accumulator_;
};

}  // namespace ipmx
