#include "presolve/structure.hpp"

#include <algorithm>

namespace ipmx {
namespace {

constexpr int unknown = -3;

// Each column's row in a largest matching. The searches of one phase share their marks.
Ints matching(const Pattern& matrix, int n_cols) {
    const int m = matrix.rows();
    Ints row_of(n_cols, -1), seen(n_cols, -1), unmatched(m), path, next(m),
        unlooked(matrix.start.begin(), matrix.start.end() - 1);
    for (int i = 0; i < m; ++i) unmatched[i] = i;
    const auto augment = [&](int first, int phase) {
        path.assign(1, first), next[first] = matrix.start[first];
        while (!path.empty()) {
            const int i = path.back(), end = matrix.start[i + 1];
            while (unlooked[i] < end && row_of[matrix.index[unlooked[i]]] >= 0) ++unlooked[i];
            if (unlooked[i] < end) {
                row_of[matrix.index[unlooked[i]]] = i;
                for (path.pop_back(); !path.empty(); path.pop_back())
                    row_of[matrix.index[next[path.back()] - 1]] = path.back();
                return true;
            }
            while (next[i] < end && seen[matrix.index[next[i]]] == phase) ++next[i];
            if (next[i] == end) {
                path.pop_back();
                continue;
            }
            const int j = matrix.index[next[i]++];
            seen[j] = phase, path.push_back(row_of[j]), next[row_of[j]] = matrix.start[row_of[j]];
        }
        return false;
    };
    for (int phase = 0, before = m + 1; size_of(unmatched) < before; ++phase) {
        before = size_of(unmatched);
        unmatched.erase(std::remove_if(unmatched.begin(), unmatched.end(), [&](int i) { return augment(i, phase); }),
                        unmatched.end());
    }
    return row_of;
}

// Marks all that alternating paths reach from the unmatched vertices of one side.
void mark_reached(const Pattern& edges, const Ints& own_mate, const Ints& other_mate, int part, Ints& own,
                  Ints& other) {
    Ints pending;
    for (int v = 0; v < size_of(own); ++v)
        if (own_mate[v] < 0) own[v] = part, pending.push_back(v);
    while (!pending.empty()) {
        const int v = pending.back();
        pending.pop_back();
        for (int q = edges.start[v]; q < edges.start[v + 1]; ++q)
            if (const int w = edges.index[q]; other[w] == unknown)
                other[w] = own[other_mate[w]] = part, pending.push_back(other_mate[w]);
    }
}

// Tarjan, "Depth-first search and linear graph algorithms". A row needs the rows that its columns are matched to.
void number_components(const Pattern& matrix, const Ints& row_of, Ints& block) {
    const int m = matrix.rows();
    Ints number(m, -1), low(m), next(matrix.start.begin(), matrix.start.end() - 1), path, open;
    for (int first = 0, count = 0, blocks = 0; first < m; ++first) {
        if (block[first] == unknown) path.push_back(first);
        while (!path.empty()) {
            const int i = path.back();
            if (number[i] < 0) number[i] = low[i] = count++, open.push_back(i);
            if (next[i] < matrix.start[i + 1]) {
                const int needed = row_of[matrix.index[next[i]]];
                if (block[needed] == unknown && number[needed] < 0) {
                    path.push_back(needed);
                    continue;
                }
                if (block[needed] == unknown) low[i] = std::min(low[i], low[needed]);
                ++next[i];
                continue;
            }
            path.pop_back();
            if (low[i] < number[i]) continue;
            for (; block[i] == unknown; open.pop_back()) block[open.back()] = blocks;
            ++blocks;
        }
    }
}

}  // namespace

std::pair<Ints, Ints> blocks_of(const Pattern& matrix, int n_cols) {
    const int m = matrix.rows();
    const Ints row_of = matching(matrix, n_cols);
    Ints col_of(m, -1), rows(m, unknown), cols(n_cols, unknown), row_at(matrix.entries());
    for (int j = 0; j < n_cols; ++j)
        if (row_of[j] >= 0) col_of[row_of[j]] = j;
    for (int i = 0; i < m; ++i) std::fill(row_at.begin() + matrix.start[i], row_at.begin() + matrix.start[i + 1], i);
    Pattern transposed = bucket(n_cols, matrix.index);
    for (int& entry : transposed.index) entry = row_at[entry];
    mark_reached(matrix, col_of, row_of, overdetermined, rows, cols);
    mark_reached(transposed, row_of, col_of, underdetermined, cols, rows);
    number_components(matrix, row_of, rows);
    for (int j = 0; j < n_cols; ++j)
        if (cols[j] == unknown) cols[j] = rows[row_of[j]];
    return {rows, cols};
}

}  // namespace ipmx
