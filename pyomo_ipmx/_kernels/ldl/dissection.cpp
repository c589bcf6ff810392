// George and Liu, "An automatic nested dissection algorithm for irregular finite element problems". A level of a
// breadth-first search separates the levels before it from those after. On a mesh that finds the diagonal cuts, which
// are the shortest, for a small part of what a multilevel partitioner costs.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "common/heartbeat.hpp"
#include "common/loops.hpp"
#include "ldl/ordering.hpp"

namespace ipmx {
namespace {

class Dissection {
public:
    Dissection(const Pattern& graph, const EliminationTree& known)
        : graph_(graph), most_flops_(known.flops()), rank_(graph.rows()), level_(graph.rows()), queue_(graph.rows()) {
        for (int k = 0; k < graph.rows(); ++k) rank_[known.order[k]] = k;
    }

    Ints run() {
        order_.resize(graph_.rows());
        std::iota(order_.begin(), order_.end(), 0);
        const double dense = longest_kept(graph_, 0);
        const auto end = std::stable_partition(order_.begin(), order_.end(),
                                               [&](int i) { return graph_.start[i + 1] - graph_.start[i] <= dense; });
        for (auto i = end; i != order_.end(); ++i) level_[*i] = removed;
        dissect({0, static_cast<int>(end - order_.begin())}, loop_threads);
        return is_hopeless_ ? Ints() : std::move(order_);
    }

private:
    static constexpr int unseen = -1, removed = -2;
    static constexpr int smallest_cut = 60;  // nodes. Within a smaller piece the known order does as well
    static constexpr int least_share = 8;    // neither side of a cut has less than one part in so many

    // A range of `order_`, and of `queue_`.
    struct Piece {
        int first, last;
        int size() const { return last - first; }
    };
    struct Cut {
        double cost = HUGE_VAL;
        Piece sides[2];
    };

    void forget(Piece piece) {
        for (int k = piece.first; k < piece.last; ++k) level_[order_[k]] = unseen;
    }

    // Lists the root's component in `queue_` from `head` on, level by level, and returns the end of that list.
    int search(int root, int head) {
        const int *start = graph_.start.data(), *index = graph_.index.data();
        int *level = level_.data(), *queue = queue_.data(), tail = head;
        for (level[queue[tail++] = root] = 0; head < tail; ++head)
            for (int i = queue[head], q = start[i], end = start[i + 1]; q < end; ++q)
                if (const int j = index[q]; level[j] == unseen) level[j] = level[i] + 1, queue[tail++] = j;
        return tail;
    }

    // If a level of the last search makes a better cut than `best`, rearranges the piece as its two sides and itself.
    void improve(Piece piece, Cut& best) {
        Piece chosen{};
        const double least = piece.size() / least_share;
        for (Piece level{0, piece.first}; (level.first = level.last) < piece.last;) {
            while (level.last < piece.last && level_[queue_[level.last]] == level_[queue_[level.first]]) ++level.last;
            const double before = level.first - piece.first, after = piece.last - level.last;
            if (const double cost = level.size() / (before * after);
                std::min(before, after) > least && cost < best.cost)
                best.cost = cost, chosen = level;
        }
        if (chosen.size() == 0) return;
        int near = chosen.first, joint = piece.last;
        std::copy(&queue_[piece.first], &queue_[near], &order_[piece.first]);
        for (int k = chosen.first; k < chosen.last; ++k) {
            const int i = queue_[k], *neighbours = graph_.index.data();
            const bool leads_on = std::any_of(neighbours + graph_.start[i], neighbours + graph_.start[i + 1],
                                              [&](int j) { return level_[j] > level_[i]; });
            order_[leads_on ? --joint : near++] = i;
        }
        // The far side starts with its farthest node, from which its own first search will set out.
        std::reverse_copy(queue_.begin() + chosen.last, queue_.begin() + piece.last, &order_[near]);
        best.sides[0] = {piece.first, near}, best.sides[1] = {near, joint};
    }

    void dissect(Piece piece, int threads) {
        if (piece.size() < smallest_cut) return keep_known_order(piece);
        if (is_hopeless_) return;
        Heartbeat()(20LL * piece.size());
        forget(piece);
        if (const int end = search(order_[piece.first], piece.first); end < piece.last)
            return dissect_components(piece, end, threads);
        Cut cut;
        improve(piece, cut);
        forget(piece), search(queue_[piece.last - 1], piece.first);
        improve(piece, cut);
        if (cut.cost == HUGE_VAL) return keep_known_order(piece);
        const double joints = piece.last - cut.sides[1].last;
        if (joints * joints * joints / 3 > most_flops_) return void(is_hopeless_ = true);
        for (int k = cut.sides[1].last; k < piece.last; ++k) level_[order_[k]] = removed;
        run_tasks(2, threads, [&](int side, int) { dissect(cut.sides[side], 1); });
    }

    // The first of them has been listed, up to `end`.
    void dissect_components(Piece piece, int end, int threads) {
        std::vector<Piece> components{{piece.first, end}};
        for (int k = piece.first; k < piece.last; ++k)
            if (level_[order_[k]] == unseen)
                components.push_back({end, search(order_[k], end)}), end = components.back().last;
        std::copy(queue_.begin() + piece.first, queue_.begin() + piece.last, &order_[piece.first]);
        for (const Piece component : components) dissect(component, threads);
    }

    void keep_known_order(Piece piece) {
        std::sort(order_.begin() + piece.first, order_.begin() + piece.last,
                  [&](int i, int j) { return rank_[i] < rank_[j]; });
    }

    const Pattern& graph_;
    const double most_flops_;
    Ints rank_, level_, queue_, order_;
    std::atomic<bool> is_hopeless_{false};
};

}  // namespace

Ints level_dissection_order(const Pattern& adjacency, const EliminationTree& known) {
    return Dissection(adjacency, known).run();
}

}  // namespace ipmx
