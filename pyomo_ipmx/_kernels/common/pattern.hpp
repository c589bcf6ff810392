// Sparsity patterns in compressed-row form.
#pragma once

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

namespace ipmx {

using Ints = std::vector<int>;
using Reals = std::vector<double>;

// Indices are 32 bits wide; every count that can outgrow the input passes through here.
inline int checked_count(std::size_t count) {
    if (count >= static_cast<std::size_t>(std::numeric_limits<int>::max()))
        throw std::length_error("a matrix of this model has more than 2^31 entries");
    return static_cast<int>(count);
}

template <class T>
int size_of(const std::vector<T>& items) {
    return static_cast<int>(items.size());
}

template <class T>
void release(std::vector<T>& items) {
    std::vector<T>().swap(items);
}

struct Pattern {
    Ints start{0}, index;

    int rows() const { return size_of(start) - 1; }
    int entries() const { return size_of(index); }
    void end_row() { start.push_back(checked_count(index.size())); }
};

// Row k of the result lists, in order, the positions at which `keys` holds k.
Pattern bucket(int n_keys, const Ints& keys);

// The sorted pattern of the entries (rows[e], cols[e]). On return cols[e] is the entry's position.
Pattern compress(int n_rows, int n_cols, const Ints& rows, Ints& cols);

}  // namespace ipmx
