// The symbolic phase of a multifrontal LDL': everything that depends on the pattern and the order alone.
#pragma once

#include "common/pattern.hpp"

namespace ipmx {

// The elimination tree of an order, and the entries in each column of L, the diagonal included.
// The order is rearranged into a postorder of the tree, which changes no fill.
struct EliminationTree {
    Ints order, parent, count;

    EliminationTree(const Pattern& adjacency, const Ints& order);
    double flops() const;
};

// Nanoseconds, roughly, to factor a front with p pivots and r further rows and to solve with it twice.
inline double front_cost(double p, double r) {
    const double stored = p * (r + p / 2), products = p * (r * r + r * p + p * p / 3) / 2;
    return 200 + 2.5 * stored + 0.1 * products + 0.8 * r * r;
}

inline double leaf_cost(double r) { return 10 + 5 * r + 0.5 * r * r; }

struct Front {
    int first, p;  // it eliminates positions first to first + p - 1
    int parent;    // or -1
    int n_duals;   // among its pivots and its leaves
    int n_dual_rows;
    int first_leaf, n_leaves;  // they have the positions just before `first`
    double work;
};

// An entry of the matrix, at its place in a front.
struct Entry {
    int row, col;
    int source;  // its place in the matrix
};

// An entry of a leaf's column, at its row in the front that takes the leaf.
struct LeafEntry {
    int row, source;
};

struct Analysis {
    int n, n_primals;
    bool has_border;
    Pattern matrix;             // the lower triangle by rows, as given
    Ints order;                 // position -> row of the matrix
    Ints position;              // its inverse
    std::vector<Front> fronts;  // in postorder
    Pattern children;
    Pattern rows;      // of each front, below its pivots; ascending positions
    Ints in_parent;    // for each of those rows, its place in the parent's front
    Ints entry_start;  // entries are sorted by front
    std::vector<Entry> entries;
    Ints leaf_start, leaf_diagonal;       // by leaf: its entries, and the source of its diagonal entry or -1
    std::vector<LeafEntry> leaf_entries;  // each leaf's by ascending row
    double flops = 0, work = 0;

    // Rows from n_primals on are the duals of a KKT matrix. A row shares its front with its `partner`, if any are
    // given. The rows of a `border` must have come last in the tree's order. They make up the last front by themselves.
    Analysis(Pattern matrix, const Pattern& adjacency, const EliminationTree& tree, int n_primals, const Ints& partner,
             const Ints& border);
    int n_rows(int f) const { return rows.start[f + 1] - rows.start[f]; }

private:
    void form_fronts(const EliminationTree& tree, const Pattern& adjacency, const Ints& partner, const Ints& border);
    void find_rows(const Pattern& adjacency);
    void place_entries();
};

}  // namespace ipmx
