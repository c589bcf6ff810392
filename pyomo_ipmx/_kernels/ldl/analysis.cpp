#include "ldl/analysis.hpp"

#include <algorithm>
#include <numeric>

#include "common/heartbeat.hpp"

namespace ipmx {
namespace {

Ints inverse_of(const Ints& order) {
    Ints position(order.size(), -1);
    for (int k = 0; k < size_of(order); ++k) {
        if (order[k] < 0 || order[k] >= size_of(order) || position[order[k]] >= 0)
            throw std::invalid_argument("not a permutation");
        position[order[k]] = k;
    }
    return position;
}

// Each node's place in a postorder of a forest whose parents come after their children.
Ints postorder_ranks(const Ints& parent) {
    const int n = size_of(parent);
    Ints size(n, 1), rank(n), free_end(n);
    for (int i = 0; i < n; ++i)
        if (parent[i] >= 0) size[parent[i]] += size[i];
    for (int i = n - 1, top = n; i >= 0; --i) {
        int& end = parent[i] < 0 ? top : free_end[parent[i]];
        free_end[i] = rank[i] = end - 1;
        end -= size[i];
    }
    return rank;
}

}  // namespace

// Liu, "The role of elimination trees in sparse factorization"; the counts are by Gilbert, Ng and Peyton,
// "An efficient algorithm to compute row and column counts for sparse Cholesky factorization".
EliminationTree::EliminationTree(const Pattern& graph, const Ints& given) {
    const int n = graph.rows();
    if (size_of(given) != n) throw std::invalid_argument("the order has the wrong length");
    Ints position = inverse_of(given), up(n, -1), ancestor(n, -1);
    Heartbeat beat;
    for (int k = 0; k < n; beat(graph.start[k + 1] - graph.start[k]), ++k)
        for (int q = graph.start[given[k]]; q < graph.start[given[k] + 1]; ++q)
            for (int i = position[graph.index[q]]; i >= 0 && i < k;) {
                const int next = ancestor[i];
                ancestor[i] = k;
                if (next < 0) up[i] = k;
                i = next;
            }
    const Ints rank = postorder_ranks(up);
    order.resize(n), parent.resize(n);
    for (int k = 0; k < n; ++k) {
        order[rank[k]] = given[k];
        position[given[k]] = rank[k];
        parent[rank[k]] = up[k] < 0 ? -1 : rank[up[k]];
    }

    // Row i of L is a subtree. It adds 1 at each leaf, and -1 where two leaves meet and above its root.
    count.assign(n, 0);
    Ints last(n, -1);
    std::iota(ancestor.begin(), ancestor.end(), 0);
    const auto visit = [&](int i, int j) {
        ++count[j];
        if (int meet = last[i]; meet >= 0) {
            while (ancestor[meet] != meet) meet = ancestor[meet] = ancestor[ancestor[meet]];
            --count[meet];
        }
        last[i] = j;
    };
    for (int j = 0; j < n; ++j) {
        visit(j, j), beat(graph.start[j + 1] - graph.start[j]);
        for (int q = graph.start[order[j]]; q < graph.start[order[j] + 1]; ++q)
            if (const int i = position[graph.index[q]]; i > j) visit(i, j);
        if (parent[j] >= 0) --count[ancestor[j] = parent[j]];
    }
    for (int j = 0; j < n; ++j)
        if (parent[j] >= 0) count[parent[j]] += count[j];
}

double EliminationTree::flops() const {
    return std::accumulate(count.begin(), count.end(), 0.0, [](double sum, double c) { return sum + c * c; });
}

Analysis::Analysis(Pattern lower, const Pattern& adjacency, const EliminationTree& tree, int primals,
                   const Ints& partner, const Ints& border)
    : n(lower.rows()), n_primals(primals), has_border(!border.empty()), matrix(std::move(lower)), flops(tree.flops()) {
    form_fronts(tree, adjacency, partner, border);
    position = inverse_of(order);
    find_rows(adjacency);
    place_entries();
}

// A child joins its parent while the explicit zeros, which every substitution reads too, cost less than a front's
// overhead and its extend-add.
void Analysis::form_fronts(const EliminationTree& tree, const Pattern& graph, const Ints& partner, const Ints& border) {
    Ints keys(n), pivots(n, 1), top(n);
    for (int j = 0; j < n; ++j) keys[j] = tree.parent[j] < 0 ? n : tree.parent[j];
    Reals zeros(n, 0.0);
    Pattern below = bucket(n + 1, keys);
    std::iota(top.begin(), top.end(), 0);
    std::vector<char> is_border(n);
    for (const int i : border) is_border[i] = true;
    for (int j = 0; j < n; ++j) {
        if (is_border[tree.order[j]]) {
            if (!is_border[tree.order[n - 1]] || (tree.parent[j] >= 0 && !is_border[tree.order[tree.parent[j]]]))
                throw std::invalid_argument("the border does not come last");
            if (j < n - 1) top[j] = n - 1, ++pivots[n - 1];
            continue;
        }
        const auto first = below.index.begin() + below.start[j], last = below.index.begin() + below.start[j + 1];
        const auto key = [&](int c) { return std::pair(tree.count[c], c); };
        if (last - first > 1) std::sort(first, last, [&](int a, int b) { return key(a) > key(b); });
        const int r = tree.count[j] - 1;
        for (auto child = first; child != last; ++child) {
            const double child_rows = tree.count[*child] - 1, added = pivots[*child] * (pivots[j] + r - child_rows);
            const double total = zeros[j] + zeros[*child] + added;
            const bool is_partner = !partner.empty() && partner[tree.order[j]] == tree.order[*child];
            if (!is_partner && added > 0 && total * (1 + r / 100.0) > 40 + 0.1 * child_rows * child_rows) continue;
            pivots[j] += pivots[*child];
            zeros[j] = total;
            top[*child] = j;
        }
    }
    for (int j = n - 1; j >= 0; --j) top[j] = top[top[j]];
    // A column that has stayed alone becomes a leaf of its parent's front. If it has no parent, the last front takes
    // it.
    Ints host(n, -1), n_leaves(n);
    Reals leaf_work(n);
    for (int j = 0; j + 1 < n; ++j) {
        const int i = tree.order[j], r = tree.count[j] - 1;
        const auto on_diagonal =
            std::count(matrix.index.begin() + matrix.start[i], matrix.index.begin() + matrix.start[i + 1], i);
        const bool has_repeats = graph.start[i + 1] - graph.start[i] != r || on_diagonal > 1;
        if (top[j] != j || below.start[j] != below.start[j + 1] || has_repeats) continue;
        host[j] = top[tree.parent[j] < 0 ? n - 1 : tree.parent[j]];
        ++n_leaves[host[j]], leaf_work[host[j]] += leaf_cost(r);
    }
    // The tops, in their order, are already a postorder of the fronts.
    Ints front_of(n), next;
    for (int j = 0, first = 0, first_leaf = 0; j < n; ++j) {
        if (top[j] != j || host[j] >= 0) continue;
        front_of[j] = size_of(fronts);
        next.push_back(first);
        first += n_leaves[j];
        fronts.push_back({first, pivots[j], tree.parent[j], 0, 0, first_leaf, n_leaves[j],
                          front_cost(pivots[j], tree.count[j] - 1) + leaf_work[j]});
        first += pivots[j], first_leaf += n_leaves[j], work += fronts.back().work;
    }
    keys.clear();
    for (Front& front : fronts) {
        if (front.parent >= 0) front.parent = front_of[top[front.parent]];
        keys.push_back(front.parent < 0 ? size_of(fronts) : front.parent);
    }
    children = bucket(size_of(fronts) + 1, keys);
    // Within a front the primals come first: a dual's diagonal is often zero until they are gone.
    order.resize(n);
    const auto put = [&](int j, int f) { fronts[f].n_duals += (order[next[f]++] = tree.order[j]) >= n_primals; };
    for (int j = 0; j < n; ++j)
        if (host[j] >= 0) put(j, front_of[host[j]]);
    for (const bool duals : {false, true})
        for (int j = 0; j < n; ++j)
            if (host[j] < 0 && (tree.order[j] >= n_primals) == duals) put(j, front_of[top[j]]);
}

void Analysis::find_rows(const Pattern& graph) {
    Ints seen(n, -1), place(n);
    for (int f = 0; f < size_of(fronts); ++f) {
        Front& front = fronts[f];
        const int end = front.first + front.p;
        const auto add = [&](int i) {
            if (i >= end && seen[i] != f) seen[i] = f, rows.index.push_back(i);
        };
        for (int c = children.start[f]; c < children.start[f + 1]; ++c)
            for (int q = rows.start[children.index[c]]; q < rows.start[children.index[c] + 1]; ++q) add(rows.index[q]);
        for (int k = front.first - front.n_leaves; k < end; ++k)
            for (int q = graph.start[order[k]]; q < graph.start[order[k] + 1]; ++q) add(position[graph.index[q]]);
        std::sort(rows.index.begin() + rows.start[f], rows.index.end());
        rows.end_row();
        in_parent.resize(rows.entries());
        for (int q = rows.start[f]; q < rows.start[f + 1]; ++q) {
            place[rows.index[q]] = front.p + q - rows.start[f];
            front.n_dual_rows += order[rows.index[q]] >= n_primals;
        }
        for (int c = children.start[f]; c < children.start[f + 1]; ++c)
            for (int q = rows.start[children.index[c]]; q < rows.start[children.index[c] + 1]; ++q)
                in_parent[q] = rows.index[q] < end ? rows.index[q] - front.first : place[rows.index[q]];
    }
}

void Analysis::place_entries() {
    // Entries are sorted into groups: one for each front, then one for each leaf.
    const int n_fronts = size_of(fronts), n_leaves = n_fronts ? fronts.back().first_leaf + fronts.back().n_leaves : 0;
    Ints group_at(n), place(n);
    for (int f = 0; f < n_fronts; ++f) {
        const auto first = group_at.begin() + fronts[f].first;
        std::fill_n(first, fronts[f].p, f);
        std::iota(first - fronts[f].n_leaves, first, n_fronts + fronts[f].first_leaf);
    }
    entry_start.assign(n_fronts + 2, 0), leaf_start.assign(n_leaves + 2, 0), leaf_diagonal.assign(n_leaves, -1);
    Heartbeat beat;
    const auto for_entries = [&](auto in_front, auto in_leaf) {
        for (int i = 0; i < n; beat(matrix.start[i + 1] - matrix.start[i]), ++i)
            for (int q = matrix.start[i]; q < matrix.start[i + 1]; ++q) {
                const auto [col, row] = std::minmax(position[i], position[matrix.index[q]]);
                if (const int group = group_at[col]; group < n_fronts)
                    in_front(group, Entry{row, col, q});
                else if (row == col)
                    leaf_diagonal[group - n_fronts] = q;
                else
                    in_leaf(group - n_fronts, LeafEntry{row, q});
            }
    };
    for_entries([&](int f, Entry) { ++entry_start[f + 2]; }, [&](int leaf, LeafEntry) { ++leaf_start[leaf + 2]; });
    for (Ints* start : {&entry_start, &leaf_start}) std::partial_sum(start->begin(), start->end(), start->begin());
    entries.resize(entry_start.back()), leaf_entries.resize(leaf_start.back());
    for_entries([&](int f, Entry entry) { entries[entry_start[f + 1]++] = entry; },
                [&](int leaf, LeafEntry entry) { leaf_entries[leaf_start[leaf + 1]++] = entry; });
    entry_start.pop_back(), leaf_start.pop_back();

    for (int f = 0; f < n_fronts; ++f) {
        const Front& front = fronts[f];
        std::iota(place.begin() + front.first, place.begin() + front.first + front.p, 0);
        for (int q = rows.start[f]; q < rows.start[f + 1]; ++q) place[rows.index[q]] = front.p + q - rows.start[f];
        for (int e = entry_start[f]; e < entry_start[f + 1]; ++e)
            entries[e] = {place[entries[e].row], place[entries[e].col], entries[e].source};
        for (int leaf = front.first_leaf; leaf < front.first_leaf + front.n_leaves; ++leaf) {
            const auto first = leaf_entries.begin() + leaf_start[leaf],
                       last = leaf_entries.begin() + leaf_start[leaf + 1];
            for (auto entry = first; entry != last; ++entry) entry->row = place[entry->row];
            std::sort(first, last, [](LeafEntry a, LeafEntry b) { return a.row < b.row; });
        }
    }
}

}  // namespace ipmx
