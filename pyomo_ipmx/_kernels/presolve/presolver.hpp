// The reductions of Andersen and Andersen, "Presolving in linear programming", on the linear rows of a nonlinear model.
//
// The matrix is never changed. Variables that are tied by x = a y + b form a tree, whose root stands for them all and
// holds their bounds. A row is read through those trees whenever it is examined.
#pragma once

#include <deque>

#include "common/heartbeat.hpp"
#include "common/linearity.hpp"
#include "common/pattern.hpp"

namespace ipmx {

struct Range {
    double lower, upper;
};

// x = factor * x[root] + offset
struct Tie {
    int root;
    double factor, offset;
};

// A row holds if it misses its limits by no more than `share` of its terms, counted with the variables' sizes. A larger
// miss is put down to the `doubts` of one row among those that lead to the conflict, and may be `most` at most.
struct Allowance {
    double share;
    Reals doubts, most;
};

class Presolver {
public:
    Presolver(const Presolver&) = delete;
    // Errors are compared in the variables' `sizes`.
    Presolver(const Pattern& jacobian, const Linearity& linearity, std::vector<Range> bounds, std::vector<Range> limits,
              Allowance allowance, Reals sizes);

    // Other rows than these use the variable too. So it stays, with the bounds that it has.
    void protect(int j) { is_protected_.at(j) = true; }
    // Takes the derivatives and the rows' values at x, in which fixed variables have their values, and reduces as far
    // as it can. True if further rows have become linear, so that it should be called again.
    bool reduce(const double* x, const double* gradient, const double* jacobian, const double* rows);
    // Frees what only `reduce` needs, which then does nothing.
    void finish();

    // The results.
    std::vector<Range> bounds, limits;  // of roots, and of rows that are kept
    std::vector<char> is_kept;          // by row
    std::vector<char> is_touched;       // by variable: its bound multipliers are not simply those of the reduced model
    Reals weight;                       // by row: the objective gains weight * (row - its limit)
    Reals contradiction;                // empty, or weights of rows that cannot hold
    Reals shift;                        // by row: how far a doubt has moved one of its limits, up or down
    Tie tie(int j) const;
    bool is_fixed(int root) const { return bounds[root].lower == bounds[root].upper; }
    bool is_defined(int j) const { return is_defined_[j]; }
    Ints defining_rows() const;
    int n_entries() const { return rows_.entries(); }

    // Gives the defined variables their values. `rows` are those at x, where these variables are 0.
    void define(double* x, const double* rows, const double* wanted) const;
    // Completes y, which holds the kept rows' multipliers, and adds J'y to `force`, the objective's gradient.
    void restore(const double* jacobian, double objective_factor, double* y, double* force) const;
    // The reverse for y, as far as kept rows need it.
    void merge_multipliers(double* y) const;

private:
    struct Term {
        int root;
        double coefficient;
    };
    // What has been done with a row. The sides say which bounds, or limits, it has tightened.
    struct Step {
        enum Kind : char { bound, tie, force, duplicate, define } kind;
        bool sets_lower, sets_upper;
        int row, other;  // a root, the child of a tie, the row that is kept, or the first of the forced terms
        double coefficient;
    };
    // The ends of a linear row's values, without its constant, and the sizes of their terms.
    struct Activity {
        Range range, size;
    };

    // The largest doubt that a value has met on its way, and how much of that earlier misses have spent.
    struct Credit {
        double doubt = 0, spent = 0;
    };

    void examine(int i);
    double read(int i);
    Activity activity() const;
    bool takes_miss(int i, int side, double miss, double terms);
    void pass_credit(int root, double coefficient);
    bool take_error(int root, double coefficient, Range range);
    void remove(int i);
    void force(int i, int side);
    void aggregate(int i, double value);
    void tighten(int root, Range range, Step& step);
    void enqueue(int i);
    void enqueue_rows_of(int root);
    void note_fixed(int root);
    void define_if_free(int j);
    bool merge_duplicates();
    void merge(int i, int kept, double ratio, double offset);
    void contradict(int i, double weight);

    const Pattern& rows_;
    const Linearity& linearity_;
    const int n_, m_;
    Pattern columns_;
    Ints row_of_;
    Allowance allowance_;
    Reals sizes_, coefficient_, constant_, cost_;
    // How the steps so far magnify an error. By root: what a relative error of 1 in the data does to its bounds, and
    // the least and the largest relative move of its tree's members for one of its own. By variable: the largest
    // relative move of a variable that is defined through it.
    Reals error_;
    std::vector<Range> gearing_;
    Reals leverage_;
    std::vector<Credit> credit_;  // by root, of its bounds
    Credit row_credit_;           // of the row last read
    Ints n_varying_;              // by row: entries whose variable is not fixed yet
    Ints n_rows_;                 // by variable: kept rows
    std::vector<Tie> parent_;
    Ints members_, next_member_;  // a tree's size, and a ring through its variables
    std::vector<char> is_linear_, is_queued_, is_defined_, is_settled_, is_protected_;
    std::deque<int> short_rows_, long_rows_;
    Ints lonely_;  // variables that may stand in one row only
    std::vector<Step> steps_;
    std::vector<Term> terms_, forced_;
    Reals term_size_;
    Ints term_of_;
    double shift_size_ = 0, shift_error_ = 0, typical_ = 0;
    long long budget_;
    Heartbeat beat_;
    bool has_new_linear_rows_ = false, is_finished_ = false;
};

}  // namespace ipmx
