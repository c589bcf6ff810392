#include "ldl/schedule.hpp"

#include <algorithm>
#include <numeric>

namespace ipmx {
namespace {

constexpr double least_task = 2e5;  // nanoseconds
// Finer tasks would balance better, but more contributions would have to be kept at once.
constexpr double shares = 8;

}  // namespace

Schedule::Schedule(const Analysis& analysis) {
    const Ints task_of = form_tasks(analysis);
    find_slots(analysis, task_of);
    plan_storage(analysis, task_of);
}

// Light subtrees are packed into the tasks of the first stage. Above them, each unbranched path is a task.
Ints Schedule::form_tasks(const Analysis& analysis) {
    const int count = size_of(analysis.fronts);
    const auto parent_of = [&](int f) { return analysis.fronts[f].parent < 0 ? count : analysis.fronts[f].parent; };
    Reals below(count + 1), light(count + 1);
    for (int f = 0; f < count; ++f) below[parent_of(f)] += below[f] += analysis.fronts[f].work;
    const double grain = analysis.work < 4 * least_task ? analysis.work : std::max(analysis.work / shares, least_task);
    const auto is_heavy = [&](int f) { return f == count || below[f] > grain; };
    for (int f = 0; f < count; ++f) light[parent_of(f)] += is_heavy(f) ? 0 : below[f];

    Ints task_of(count + 1, -1), heavy_children(count + 1), stage_below(count + 1), stage;
    Reals load;
    const auto new_task = [&](int its_stage) {
        stage.push_back(its_stage), load.push_back(0);
        return size_of(stage) - 1;
    };
    for (int f = 0, filling = -1; f < count; ++f) {
        const int parent = parent_of(f);
        if (is_heavy(f)) {
            if (heavy_children[f] != 1 || stage[task_of[f]] < stage_below[f])
                task_of[f] = new_task(stage_below[f] + (heavy_children[f] > 1));
            load[task_of[f]] += analysis.fronts[f].work + (light[f] > grain / shares ? 0 : light[f]);
            ++heavy_children[parent], task_of[parent] = task_of[f];
            stage_below[parent] = std::max(stage_below[parent], stage[task_of[f]]);
        } else if (is_heavy(parent) && (parent == count || light[parent] > grain / shares)) {
            if (filling < 0 || load[filling] + below[f] > grain * (1 + 1e-9)) filling = new_task(0);
            load[task_of[f] = filling] += below[f];
            stage_below[parent] = std::max(stage_below[parent], 1);
        }
    }
    for (int f = count - 1; f >= 0; --f)
        if (task_of[f] < 0) task_of[f] = task_of[parent_of(f)];

    Ints sorted(stage.size()), rank(stage.size());
    std::iota(sorted.begin(), sorted.end(), 0);
    std::stable_sort(sorted.begin(), sorted.end(),
                     [&](int a, int b) { return stage[a] != stage[b] ? stage[a] < stage[b] : load[a] > load[b]; });
    for (int t = 0; t < size_of(sorted); ++t) {
        rank[sorted[t]] = t;
        if (t == 0 || stage[sorted[t]] != stage[sorted[t - 1]]) stage_start.push_back(t);
    }
    stage_start.push_back(size_of(sorted));
    task_of.pop_back();
    for (int& task : task_of) task = rank[task];
    fronts = bucket(size_of(sorted), task_of);
    return task_of;
}

void Schedule::find_slots(const Analysis& analysis, const Ints& task_of) {
    Ints owner(analysis.n), slot(analysis.n, -1);
    for (int f = 0; f < size_of(task_of); ++f)
        std::fill_n(owner.begin() + analysis.fronts[f].first, analysis.fronts[f].p, task_of[f]);
    rows = analysis.rows.index;
    for (int task = 0; task < fronts.rows(); ++task) {
        for (int k = fronts.start[task]; k < fronts.start[task + 1]; ++k)
            for (int q = analysis.rows.start[fronts.index[k]]; q < analysis.rows.start[fronts.index[k] + 1]; ++q) {
                const int i = rows[q];
                if (owner[i] == task) continue;
                if (slot[i] < slots.start.back()) slot[i] = slots.entries(), slots.index.push_back(i);
                rows[q] = checked_count(std::size_t{0} + analysis.n + slot[i]);
            }
        slots.end_row();
    }
}

// Fronts at even and odd depth keep their contributions on different stacks, so that a parent
// writes its own while it reads its children's, and nothing is ever moved.
void Schedule::plan_storage(const Analysis& analysis, const Ints& task_of) {
    const int count = size_of(analysis.fronts);
    places.resize(count);
    Ints side(count);
    for (int f = count - 1; f >= 0; --f)
        side[f] = analysis.fronts[f].parent < 0 ? 0 : 1 - side[analysis.fronts[f].parent];
    std::vector<std::size_t> held_by_children(count);
    std::size_t height[3] = {};
    for (int f : fronts.index) {
        const int parent = analysis.fronts[f].parent, r = analysis.n_rows(f);
        const int store = parent >= 0 && task_of[parent] != task_of[f] ? kept : side[f];
        const std::size_t size = static_cast<std::size_t>(r) * padded(r);
        places[f] = {height[store], store};
        store_size[store] = std::max(store_size[store], height[store] += size);
        height[1 - side[f]] -= held_by_children[f];
        if (parent >= 0 && store != kept) held_by_children[parent] += size;
    }
}

}  // namespace ipmx
