// Narrows the variables' ranges through the rows' expressions, forwards and backwards: Benhamou, Goualard, Granvilliers
// and Puget, "Revising hull and box consistency". An empty range proves that the model is infeasible, convex or not.
#pragma once

#include <deque>

#include "nl/graph.hpp"
#include "presolve/interval.hpp"

namespace ipmx {

class Propagation {
public:
    Propagation(const Propagation&) = delete;
    Propagation(const Graph& graph, Reals parameters);

    int n() const { return n_; }
    int m() const { return m_; }
    // The variables', then the defined variables'.
    std::vector<Interval> ranges;

    std::vector<char> is_whole;  // by variable, or empty

    // Returns the rows of a proof, in the order in which it uses them, or none. It visits at most `budget` nodes.
    // It begins with the rows of the `changed` variables, or with all if there are none.
    Ints run(std::vector<Interval> bounds, const std::vector<Interval>& limits, double budget, const Ints& changed = {});
    // For each row within the bounds: 1 if it is sure to be convex, 2 if concave, 3 if both, and else 0.
    // `by_node` may bring what is known of each node already, and then gets the same of each, with its range.
    struct Shape {
        int curvature;
        Interval range;
    };
    Ints curvatures(std::vector<Interval> bounds, Shape* by_node = nullptr);
    int n_nodes() const { return size_of(graph_.nodes); }

private:
    // A function has narrowed a range.
    struct Event {
        int function, previous;  // for the same range
    };

    const Function& function_at(int f) const { return f < m_ ? graph_.rows[f] : graph_.defined[f - m_]; }
    template <class Visit>
    void for_leaves(int f, Visit visit) const;
    bool revise(int f, Interval limit);
    Interval forward(int i) const;
    bool backward(int i);
    char curvature_at(int i, const char* shapes, const std::vector<char>& leaves) const;
    template <class Term, class Narrow>
    bool narrow_sum(int count, Interval total, Term term, Narrow narrow);
    bool has_domain(int i) const;
    bool divides_by_zero(int i) const;
    bool is_square(int i) const;
    bool narrow_node(int i, Interval to);
    bool narrow_range(int k, Interval to);
    void note_change(int k);
    void enqueue(int f);
    Ints rows_behind(int f) const;
    int second(int i) const { return i + 1 + graph_.nodes[i + 1].size; }
    Interval& at(int i) { return nodes_[i - root_]; }
    const Interval& at(int i) const { return nodes_[i - root_]; }

    const Graph& graph_;
    const Reals parameters_;
    const int n_, m_;
    Pattern users_;  // by range: the functions that read it
    int current_ = 0, root_ = 0;
    bool is_total_ = false;  // the function at hand is defined everywhere
    std::vector<Interval> nodes_;
    std::vector<char> is_reached_, is_queued_, is_needed_;
    Ints children_, last_event_;
    std::deque<int> queue_;
    std::vector<Event> events_;
};

}  // namespace ipmx
