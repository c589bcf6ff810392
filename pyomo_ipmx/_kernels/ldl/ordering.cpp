// Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm", with the fill score of
// Rothberg and Eisenstat, "Node selection strategies for bottom-up sparse matrix ordering".
#include "ldl/ordering.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>

#include "common/heartbeat.hpp"

namespace ipmx {

Pattern adjacency_of(const Pattern& triangle) {
    const int n = triangle.rows();
    checked_count(2 * triangle.index.size());
    Heartbeat beat;
    const auto for_edges = [&](auto visit) {
        for (int i = 0; i < n; beat(triangle.start[i + 1] - triangle.start[i]), ++i)
            for (int q = triangle.start[i]; q < triangle.start[i + 1]; ++q)
                if (const int j = triangle.index[q]; j != i) visit(i, j), visit(j, i);
    };
    Pattern graph;
    graph.start.assign(n + 2, 0);
    for_edges([&](int i, int) { ++graph.start[i + 2]; });
    std::partial_sum(graph.start.begin(), graph.start.end(), graph.start.begin());
    graph.index.resize(graph.start.back());
    for_edges([&](int i, int j) { graph.index[graph.start[i + 1]++] = j; });
    graph.start.pop_back();
    return graph;
}

// A long row is rescanned at every step beside it, which costs about the square of its length.
double longest_kept(const Pattern& graph, double effort) {
    double longest = std::max(40.0, 10 * std::sqrt(graph.rows()));
    Reals lengths;
    for (int i = 0; effort > 0 && i < graph.rows(); ++i)
        if (const int length = graph.start[i + 1] - graph.start[i]; length > longest) lengths.push_back(length);
    std::sort(lengths.begin(), lengths.end());
    for (std::size_t k = 0; k < lengths.size() && (effort -= lengths[k] * lengths[k]) >= 0; ++k)
        if (k + 1 == lengths.size() || lengths[k + 1] > lengths[k]) longest = lengths[k];
    return longest;
}

namespace {

// The quotient graph. A variable lists its elements, then its variables; an element lists its variables.
class MinimumDegree {
public:
    MinimumDegree(const Pattern& graph, bool by_fill, double effort)
        : n_(graph.rows()),
          by_fill_(by_fill),
          pool_(graph.index),
          nodes_(n_),
          head_(n_ + 1, -1),
          follower_(n_, -1),
          last_follower_(n_) {
        pool_.reserve(2 * pool_.size() + n_);
        std::iota(last_follower_.begin(), last_follower_.end(), 0);
        const double dense = longest_kept(graph, effort);
        for (int i = 0; i < n_; ++i) {
            Vertex& v = nodes_[i];
            v.start = graph.start[i], v.length = graph.start[i + 1] - graph.start[i];
            v.weight = v.length > dense ? 0 : 1;
            if (v.weight == 0) dense_.push_back(i);
        }
        remaining_ = n_ - size_of(dense_);
        for (int i = 0; i < n_; ++i) {
            Vertex& v = nodes_[i];
            if (v.weight == 0) continue;
            v.degree = v.length;
            for (int q = 0; !dense_.empty() && q < v.length; ++q) v.degree -= nodes_[pool_[v.start + q]].weight == 0;
            enqueue(i, v.degree);
        }
    }

    Ints run() {
        Ints order;
        order.reserve(n_);
        Heartbeat beat;
        while (remaining_ > 0) {
            while (head_[lowest_] < 0) ++lowest_;
            const int pivot = head_[lowest_];
            dequeue(pivot);
            form_element(pivot);
            beat(10 * nodes_[pivot].length);
            measure_overlaps(pivot);
            update_neighbours(pivot);
            merge_twins();
            finish_element(pivot);
            for (int i = pivot; i >= 0; i = follower_[i]) order.push_back(i);
        }
        order.insert(order.end(), dense_.begin(), dense_.end());
        return order;
    }

private:
    struct Vertex {
        int start, length, n_elements = 0;
        int weight;  // variables merged here; 0 if gone; negated while in the pivot's element
        int degree;  // of an element: the weight of its variables, or -1 once it is absorbed
        int next, previous, score;
        long long mark = 0;
    };

    void enqueue(int i, int score) {
        Vertex& v = nodes_[i];
        v.score = score, v.previous = -1, v.next = head_[score];
        if (v.next >= 0) nodes_[v.next].previous = i;
        head_[score] = i;
        lowest_ = std::min(lowest_, score);
    }

    void dequeue(int i) {
        const Vertex& v = nodes_[i];
        (v.previous < 0 ? head_[v.score] : nodes_[v.previous].next) = v.next;
        if (v.next >= 0) nodes_[v.next].previous = v.previous;
    }

    void attach(int i, int to) {
        follower_[last_follower_[to]] = i;
        last_follower_[to] = last_follower_[i];
        nodes_[i].weight = 0;
    }

    void form_element(int pivot) {
        Vertex& p = nodes_[pivot];
        remaining_ -= p.weight;
        p.weight = p.degree = 0;
        const int start = checked_count(pool_.size() + n_) - n_;
        const auto collect = [&](int from, int to) {
            for (int q = from; q < to; ++q) {
                const int i = pool_[q];
                Vertex& v = nodes_[i];
                if (v.weight <= 0) continue;
                p.degree += v.weight;
                v.weight = -v.weight;
                pool_.push_back(i);
                dequeue(i);
            }
        };
        for (int q = p.start; q < p.start + p.n_elements; ++q) {
            Vertex& element = nodes_[pool_[q]];
            if (element.degree >= 0) collect(element.start, element.start + element.length);
            element.degree = -1;
        }
        collect(p.start + p.n_elements, p.start + p.length);
        p.start = start, p.length = size_of(pool_) - start;
    }

    // Leaves mark - stamp_ = the weight of each nearby element's variables outside the pivot's.
    void measure_overlaps(int pivot) {
        stamp_ += n_ + 1;
        const Vertex& p = nodes_[pivot];
        for (int k = p.start; k < p.start + p.length; ++k) {
            const Vertex& v = nodes_[pool_[k]];
            for (int q = v.start; q < v.start + v.n_elements; ++q) {
                Vertex& element = nodes_[pool_[q]];
                if (element.degree < 0) continue;
                element.mark = (element.mark < stamp_ ? stamp_ + element.degree : element.mark) + v.weight;
            }
        }
    }

    void update_neighbours(int pivot) {
        Vertex& p = nodes_[pivot];
        hashed_.clear();
        for (int k = p.start; k < p.start + p.length; ++k) {
            const int i = pool_[k];
            Vertex& v = nodes_[i];
            int* list = pool_.data() + v.start;
            int kept = 0;
            long long outside = 0;
            unsigned hash = 0;
            for (int q = 0; q < v.n_elements; ++q) {
                Vertex& element = nodes_[list[q]];
                if (element.degree < 0) continue;
                if (element.mark == stamp_) {
                    element.degree = -1;  // it lies within the new element
                    continue;
                }
                outside += element.mark - stamp_;
                hash += list[kept++] = list[q];
            }
            const int n_elements = kept;
            for (int q = v.n_elements; q < v.length; ++q) {
                const int weight = nodes_[list[q]].weight;
                if (weight <= 0) continue;
                outside += weight;
                hash += list[kept++] = list[q];
            }
            if (kept == 0) {  // only the pivot's element is left, so this goes with the pivot
                p.degree += v.weight, remaining_ += v.weight;
                attach(i, pivot);
                continue;
            }
            // The pivot or an absorbed element has left the list, so there is room for one more.
            list[kept] = list[n_elements];
            list[n_elements] = pivot;
            v.n_elements = n_elements + 1, v.length = kept + 1;
            v.degree = static_cast<int>(std::min<long long>(v.degree, outside));
            hashed_.push_back(static_cast<std::uint64_t>(hash) << 32 | static_cast<unsigned>(i));
        }
    }

    // Variables with equal lists act as one from now on.
    void merge_twins() {
        std::sort(hashed_.begin(), hashed_.end());
        stamp_ += n_ + 1;
        const auto node_of = [](std::uint64_t key) { return static_cast<int>(key & 0xFFFFFFFF); };
        for (std::size_t a = 0; a + 1 < hashed_.size(); ++a) {
            Vertex& v = nodes_[node_of(hashed_[a])];
            if (v.weight == 0 || hashed_[a] >> 32 != hashed_[a + 1] >> 32) continue;
            ++stamp_;
            for (int q = v.start; q < v.start + v.length; ++q) nodes_[pool_[q]].mark = stamp_;
            for (std::size_t b = a + 1; b < hashed_.size() && hashed_[b] >> 32 == hashed_[a] >> 32; ++b) {
                const Vertex& other = nodes_[node_of(hashed_[b])];
                if (other.weight == 0 || other.length != v.length) continue;
                const auto list = pool_.begin() + other.start;
                if (!std::all_of(list, list + other.length, [&](int j) { return nodes_[j].mark == stamp_; })) continue;
                v.weight += other.weight;
                attach(node_of(hashed_[b]), node_of(hashed_[a]));
            }
        }
    }

    void finish_element(int pivot) {
        Vertex& p = nodes_[pivot];
        int kept = p.start;
        for (int k = p.start; k < p.start + p.length; ++k) {
            const int i = pool_[k];
            Vertex& v = nodes_[i];
            if (v.weight == 0) continue;
            v.weight = -v.weight;
            const int clique = p.degree - v.weight;
            v.degree = std::min(v.degree + clique, remaining_ - v.weight);
            // The fill per variable, on the scale of a degree. Edges within the new element exist already.
            const double d = v.degree, c = clique;
            enqueue(i, by_fill_ ? static_cast<int>(std::sqrt(std::max(0.0, d * d - c * c) / v.weight)) : v.degree);
            pool_[kept++] = i;
        }
        p.length = kept - p.start;
        pool_.resize(kept);
    }

    const int n_;
    const bool by_fill_;
    Ints pool_;
    std::vector<Vertex> nodes_;
    Ints head_, follower_, last_follower_, dense_;
    std::vector<std::uint64_t> hashed_;
    int remaining_ = 0, lowest_ = 0;
    long long stamp_ = 1;
};

}  // namespace

Pattern merged(const Pattern& adjacency, const Ints& leaders, const Ints& partner) {
    Ints node_of(adjacency.rows()), seen(leaders.size(), -1);
    for (int node = 0; node < size_of(leaders); ++node)
        for (const int i : {leaders[node], partner[leaders[node]]})
            if (i >= 0) node_of[i] = node;
    Pattern graph;
    for (int node = 0; node < size_of(leaders); ++node) {
        seen[node] = node;
        for (const int i : {leaders[node], partner[leaders[node]]})
            for (int q = i < 0 ? 0 : adjacency.start[i]; i >= 0 && q < adjacency.start[i + 1]; ++q)
                if (const int other = node_of[adjacency.index[q]]; seen[other] != node)
                    seen[other] = node, graph.index.push_back(other);
        graph.end_row();
    }
    return graph;
}

// The lower half of the path stays as it is. The upper half is eliminated from its top, and what joins them comes last.
Ints two_ended_order(const Pattern& adjacency, const EliminationTree& tree) {
    constexpr double branch = 1.0 / 64, serial = 0.6, thin = 60;
    const int n = adjacency.rows();
    Reals below(n + 1);
    Ints size(n + 1, 1), heaviest(n + 1, -1);
    for (int j = 0; j < n; ++j) {
        const int parent = tree.parent[j] < 0 ? n : tree.parent[j];
        below[parent] += below[j] += leaf_cost(tree.count[j]), size[parent] += size[j];
        if (heaviest[parent] < 0 || below[j] > below[heaviest[parent]]) heaviest[parent] = j;
    }
    enum Part : char { lower, aside, path, joint };
    std::vector<Part> part(n, aside);  // by row of the matrix
    int middle = -1;
    for (int j = heaviest[n]; j >= 0; j = heaviest[j]) {
        part[tree.order[j]] = path;
        if (below[j] > below[n] / 2) middle = j;
    }
    double shared = 0;
    for (int j = 0; j < n; ++j) {
        const bool leaves_path = tree.parent[j] < 0 || part[tree.order[tree.parent[j]]] == path;
        if (part[tree.order[j]] == aside && leaves_path && below[j] > branch * below[n]) shared += below[j];
    }
    if (middle < 0 || shared > (1 - serial) * below[n] || tree.count[middle] > thin) return {};

    const auto end = tree.order.begin() + middle + 1;
    Ints order(end - size[middle], end);
    for (const int i : order) part[i] = lower;
    for (const int i : order)
        for (int q = adjacency.start[i]; q < adjacency.start[i + 1]; ++q)
            if (part[adjacency.index[q]] != lower) part[adjacency.index[q]] = joint;
    const auto append = [&](auto first, auto last, Part wanted) {
        std::copy_if(first, last, std::back_inserter(order), [&](int i) { return part[i] == wanted; });
    };
    append(tree.order.begin(), tree.order.end(), aside);
    append(tree.order.rbegin(), tree.order.rend(), path);
    append(tree.order.begin(), tree.order.end(), joint);
    return order;
}

Ints minimum_degree_order(const Pattern& adjacency, bool by_fill, double effort) {
    return MinimumDegree(adjacency, by_fill, effort).run();
}

}  // namespace ipmx
