#include "common/pattern.hpp"

#include <algorithm>
#include <numeric>

#include "common/heartbeat.hpp"

namespace ipmx {

Pattern bucket(int n_keys, const Ints& keys) {
    const int count = checked_count(keys.size());
    Pattern out;
    out.start.assign(n_keys + 2, 0);
    for (int key : keys) ++out.start[key + 2];
    std::partial_sum(out.start.begin(), out.start.end(), out.start.begin());
    out.index.resize(count);
    Heartbeat beat;
    for (int e = 0; e < count; ++e) out.index[out.start[keys[e] + 1]++] = e, beat(1);
    out.start.pop_back();
    return out;
}

Pattern compress(int n_rows, int n_cols, const Ints& rows, Ints& cols) {
    const Pattern by_row = bucket(n_rows, rows);
    Pattern out;
    out.start.reserve(n_rows + 1);
    Ints position(n_cols, -1);
    Heartbeat beat;
    for (int i = 0; i < n_rows; ++i) {
        const int first = out.entries();
        for (int q = by_row.start[i]; q < by_row.start[i + 1]; ++q) {
            const int j = cols[by_row.index[q]];
            if (position[j] < first) {
                position[j] = first;
                out.index.push_back(j);
            }
        }
        std::sort(out.index.begin() + first, out.index.end());
        for (int q = first; q < out.entries(); ++q) position[out.index[q]] = q;
        for (int q = by_row.start[i]; q < by_row.start[i + 1]; ++q) {
            int& col = cols[by_row.index[q]];
            col = position[col];
        }
        out.end_row();
        beat(by_row.start[i + 1] - by_row.start[i]);
    }
    out.index.shrink_to_fit();
    return out;
}

}  // namespace ipmx
