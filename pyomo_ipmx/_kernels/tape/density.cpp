// Sizes up the Hessian without building it.
#include <algorithm>
#include <utility>

#include "common/heartbeat.hpp"
#include "tape/tape.hpp"

namespace ipmx {

template <class Visit>
void Tape::for_second_derivatives(Visit visit) const {
    for (const Group& group : groups_)
        for (const auto& [a, b] : group.program->hessian_slots)
            for (int i = 0; i < group.count; ++i) visit(group.column(a, i), group.column(b, i), group.owner[i]);
}

int Tape::too_dense_function(double most_entries) const {
    if (has_hessian_ || n_intermediates_ == 0) return -1;
    const auto width = [&](int column) {
        return column < n ? 1.0 : first_.start[owner_of(column - n) + 1] - first_.start[owner_of(column - n)];
    };
    Reals share(m + 1 + n_intermediates_);
    double total = 0;
    for_second_derivatives(
        [&](int a, int b, int owner) { share[owner] += width(a) * width(b), total += width(a) * width(b); });
    if (total <= most_entries || !has_more_entries_than(most_entries)) return -1;
    for (int owner : owners_by_level_.index)
        for (int q = links_.start[owner]; q < links_.start[owner + 1]; ++q)
            share[owner] = std::max(share[owner], share[owner_of(links_.index[q])]);
    return static_cast<int>(std::max_element(share.begin(), share.begin() + m + 1) - share.begin());
}

// Blocks may overlap, so the lower triangle is counted row by row.
bool Tape::has_more_entries_than(double most) const {
    Ints rows, cols;
    for_second_derivatives(
        [&](int a, int b, int) { rows.insert(rows.end(), {a, b}), cols.insert(cols.end(), {b, a}); });
    const Pattern partners = compress(n + n_intermediates_, n + n_intermediates_, rows, cols);
    rows.clear(), cols.clear();
    for (int a = 0; a < partners.rows(); ++a)
        if (partners.start[a] < partners.start[a + 1])
            for_variables_of(a, [&](int j, int) { rows.push_back(j), cols.push_back(a); });
    const Pattern holders = bucket(n, rows);

    Heartbeat beat;
    Ints seen(partners.rows(), -1);
    long long count = 0;
    for (int i = n - 1; i >= 0 && count <= most; --i)
        for (int q = holders.start[i]; q < holders.start[i + 1]; ++q) {
            const int a = cols[holders.index[q]];
            for (int r = partners.start[a]; r < partners.start[a + 1]; ++r) {
                const int b = partners.index[r];
                if (b >= n && std::exchange(seen[b], i) == i) continue;
                for_variables_of(b, [&](int j, int) { count += j <= i && std::exchange(seen[j], i) != i, beat(1); });
            }
        }
    return count > most;
}

}  // namespace ipmx
