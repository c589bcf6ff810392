// Shares the fronts among threads and lays out their storage, once for all factorizations.
#include <queue>

#include "ldl/factorization.hpp"

namespace ipmx {
namespace {

constexpr double parallel_nanoseconds = 2e6;

}  // namespace

Factorization::Factorization(std::shared_ptr<const Analysis> analysis, int threads)
    : analysis_(std::move(analysis)),
      threads_(std::max(threads, 1)),
      packed_(threads_),
      panels_(analysis_->fronts.size()),
      contribution_(panels_.size()),
      excess_(panels_.size()) {
    assign_fronts();
    plan_storage();
}

// Splits the heaviest subtree until the rest can be dealt out evenly (Geist and Ng, "Task scheduling
// for parallel sparse Cholesky factorization").
void Factorization::assign_fronts() {
    const auto& fronts = analysis_->fronts;
    const Pattern& children = analysis_->children;
    const int count = size_of(fronts);
    Reals work(count + 1, 0.0);
    for (int f = 0; f < count; ++f) work[fronts[f].parent < 0 ? count : fronts[f].parent] += work[f] += fronts[f].work;
    const int top = threads_ > 1 && work[count] > parallel_nanoseconds ? threads_ : 0;
    Ints worker_of(count, top > 0 ? -1 : 0);
    std::priority_queue<std::pair<double, int>> subtrees;
    double shared = work[count];
    for (int f = count; top > 0;) {
        for (int q = children.start[f]; q < children.start[f + 1]; ++q)
            subtrees.emplace(work[children.index[q]], children.index[q]);
        if (subtrees.empty() || subtrees.top().first <= shared / (3 * threads_)) break;
        f = subtrees.top().second;
        subtrees.pop();
        worker_of[f] = top;
        shared -= fronts[f].work;
    }
    for (Reals load(top); !subtrees.empty(); subtrees.pop()) {
        const auto idle = std::min_element(load.begin(), load.end());
        *idle += subtrees.top().first;
        worker_of[subtrees.top().second] = static_cast<int>(idle - load.begin());
    }
    for (int f = count - 1; f >= 0; --f)
        if (worker_of[f] < 0) worker_of[f] = worker_of[fronts[f].parent];
    workers_.resize(top + 1);
    for (int f = 0; f < count; ++f) workers_[worker_of[f]].fronts.push_back(f);
}

// Fronts at even and odd depth keep their contributions on different stacks, so that a parent
// writes its own while it reads its children's, and nothing is ever moved.
void Factorization::plan_storage() {
    const Analysis& analysis = *analysis_;
    const int count = size_of(analysis.fronts);
    Ints side(count);
    for (int f = count - 1; f >= 0; --f)
        side[f] = analysis.fronts[f].parent < 0 ? 0 : 1 - side[analysis.fronts[f].parent];
    std::vector<std::size_t> offset(count), held_by_children(count);
    for (Worker& worker : workers_) {
        std::size_t height[2] = {0, 0}, peak[2] = {0, 0};
        std::fill(held_by_children.begin(), held_by_children.end(), 0);
        for (int f : worker.fronts) {
            const std::size_t r = analysis.n_rows(f), p = analysis.fronts[f].p, size = r * ((r + 3) / 4 * 4);
            offset[f] = height[side[f]];
            peak[side[f]] = std::max(peak[side[f]], height[side[f]] += size);
            height[1 - side[f]] -= held_by_children[f];
            if (analysis.fronts[f].parent >= 0) held_by_children[analysis.fronts[f].parent] += size;
            worker.expected_values += (p + r + 5) * p + 4;
            worker.expected_indices += p + r;
        }
        for (int s = 0; s < 2; ++s) worker.stack[s].reserve(peak[s] + 1);
        for (int f : worker.fronts) contribution_[f] = worker.stack[side[f]].data() + offset[f];
    }
}

}  // namespace ipmx
