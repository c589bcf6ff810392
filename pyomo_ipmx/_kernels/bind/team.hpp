// Makes a reduction one of all ranks' vectors, while the calling thread has a team.
#pragma once

#include <nanobind/nanobind.h>

#include "common/norms.hpp"

namespace ipmx {

// A Python object with the method `reduce`. Whoever sets it keeps it alive.
inline thread_local PyObject* team = nullptr;

void reduce_in_team(double* values, int n_sums, int n_maxima);

// The first `n_sums` values become sums over the ranks, and the rest maxima.
template <int size>
void over_ranks(double (&values)[size], int n_sums) {
    if (team) reduce_in_team(values, n_sums, size - n_sums);
}

inline double total(double own) {
    if (team) reduce_in_team(&own, 1, 0);
    return own;
}

inline double largest(double own) {
    if (team) reduce_in_team(&own, 0, 1);
    return own;
}

inline Norms over_ranks(Norms own) {
    double both[] = {own.sum, own.largest};
    over_ranks(both, 1);
    return {both[0], both[1]};
}

}  // namespace ipmx
