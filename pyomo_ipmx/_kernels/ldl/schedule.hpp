// Cuts the tree of fronts into tasks, and lays out their storage. None of it depends on the number of threads.
#pragma once

#include "ldl/analysis.hpp"

namespace ipmx {

inline int padded(int size) { return (size + 3) & -4; }

struct Schedule {
    // Where a front leaves its contribution: on one of its thread's two stacks, or in a place that is kept for a
    // parent in another task.
    static constexpr int kept = 2;
    struct Place {
        std::size_t offset;
        int store;
    };

    Pattern fronts;    // of each task, in postorder
    Ints stage_start;  // tasks are sorted by stage, and need only those of earlier stages
    // A task has slots, after the matrix's own positions, that stand in for the rows of later tasks.
    Pattern slots;  // by task: the position that each stands for
    Ints rows;      // as in the analysis, with those slots
    std::vector<Place> places;
    std::size_t store_size[3] = {};

    explicit Schedule(const Analysis& analysis);
    int n_stages() const { return size_of(stage_start) - 1; }

private:
    Ints form_tasks(const Analysis& analysis);
    void find_slots(const Analysis& analysis, const Ints& task_of);
    void plan_storage(const Analysis& analysis, const Ints& task_of);
};

}  // namespace ipmx
