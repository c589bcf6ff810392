#include "presolve/propagation.hpp"

namespace ipmx {
namespace {

constexpr double worthwhile = 0.01;  // the share of a range that a step must cut off to be passed on
constexpr double nearly = 1e-6;      // an end this near to a whole number, as data of eight digits leave it, keeps that
constexpr double far = 1e30;         // ends beyond this are not kept, since they only overflow

Interval exactly(double value) { return std::isfinite(value) ? Interval{value, value} : Interval{}; }
double exponential(double x) { return std::exp(x); }
double logarithm(double x) { return x > 0 ? std::log(x) : -INFINITY; }

}  // namespace

template <class Visit>
void Propagation::for_leaves(int f, Visit visit) const {
    const Function& function = function_at(f);
    for (int k = 0; k < function.linear_count; ++k) visit(graph_.linear_index[function.linear_start + k]);
    for (int i = function.root; i >= 0 && i < function.root + graph_.nodes[function.root].size; ++i)
        if (const Node& node = graph_.nodes[i]; node.op == Op::Var || node.op == Op::Defined)
            visit(node.ref.index + (node.op == Op::Var ? 0 : n_));
    if (f >= m_) visit(n_ + f - m_);
}

Propagation::Propagation(const Graph& graph, Reals parameters)
    : graph_(graph), parameters_(std::move(parameters)), n_(graph.n_variables), m_(size_of(graph.rows)) {
    Ints keys, functions, seen(n_ + graph.defined.size(), -1);
    for (int f = 0; f < m_ + size_of(graph.defined); ++f)
        for_leaves(f, [&](int k) {
            if (seen[k] != f) seen[k] = f, keys.push_back(k), functions.push_back(f);
        });
    users_ = bucket(size_of(seen), keys);
    for (int& entry : users_.index) entry = functions[entry];
}

Ints Propagation::run(std::vector<Interval> bounds, const std::vector<Interval>& limits, double budget,
                      const Ints& changed) {
    ranges = std::move(bounds);
    ranges.resize(users_.rows());
    is_queued_.assign(m_ + graph_.defined.size(), false), is_needed_ = is_queued_;
    last_event_.assign(ranges.size(), -1), events_.clear(), queue_.clear();
    for (int i = 0; i < m_; ++i) is_needed_[i] = limits[i].lower > -INFINITY || limits[i].upper < INFINITY;
    for (int i = 0; i < m_ && changed.empty(); ++i) enqueue(i);
    for (const int j : changed)
        for (int q = users_.start[j]; q < users_.start[j + 1]; ++q) enqueue(users_.index[q]);
    while (!queue_.empty() && budget > 0) {
        const int f = current_ = queue_.front();
        queue_.pop_front();
        if (!revise(f, f < m_ ? limits[f] : ranges[n_ + f - m_])) return rows_behind(f);
        is_queued_[f] = false;
        const Function& function = function_at(f);
        budget -= 1 + function.linear_count + (function.root < 0 ? 0 : graph_.nodes[function.root].size);
    }
    return {};
}

void Propagation::enqueue(int f) {
    if (is_needed_[f] && !is_queued_[f]) is_queued_[f] = true, queue_.push_back(f);
}

bool Propagation::revise(int f, Interval limit) {
    const Function& function = function_at(f);
    const int size = (root_ = function.root) < 0 ? 0 : graph_.nodes[root_].size;
    if (size_of(nodes_) < size) nodes_.resize(size);
    is_total_ = true;
    for (int i = root_ + size - 1; size > 0 && i >= root_; --i)
        at(i) = forward(i), is_total_ = is_total_ && !has_domain(i);
    is_reached_.assign(size, false);

    const int* index = graph_.linear_index.data() + function.linear_start;
    const double* coefficient = graph_.linear_coefficient.data() + function.linear_start;
    const int count = function.linear_count;
    const auto term = [&](int k) { return k < count ? exactly(coefficient[k]) * ranges[index[k]] : at(root_); };
    if (f >= m_) {
        Interval sum{0, 0};
        for (int k = 0; k < count + (size > 0); ++k) sum = sum + term(k);
        if (!narrow_range(n_ + f - m_, sum)) return false;
    }
    const auto narrow = [&](int k, Interval to) {
        return k < count ? coefficient[k] == 0 || narrow_range(index[k], factor_of(to, exactly(coefficient[k])))
                         : narrow_node(root_, to);
    };
    if (!narrow_sum(count + (size > 0), limit, term, narrow)) return false;
    for (int i = 0; i < size; ++i)
        if (is_reached_[i] && !backward(root_ + i)) return false;
    return true;
}

// Each term lies in the total less the others. Infinite ends are counted, so that one of them can be left out.
template <class Term, class Narrow>
bool Propagation::narrow_sum(int count, Interval total, Term term, Narrow narrow) {
    double sum[2] = {}, size[2] = {}, widest = 0;
    int infinite[2] = {};
    for (int k = 0; k < count; ++k) {
        const Interval range = term(k);
        widest = std::max(widest, range.upper - range.lower);
        for (int side = 0; side < 2; ++side)
            if (const double end = side ? range.upper : range.lower; std::abs(end) < far)
                sum[side] += end, size[side] += std::abs(end);
            else
                ++infinite[side];
    }
    const auto others = [&](int side, double end) {
        const bool is_finite = std::abs(end) < far;
        const double sign = side ? 1 : -1;
        return infinite[side] > !is_finite ? sign * INFINITY
                                           : sum[side] - (is_finite ? end : 0) + sign * widening * count * size[side];
    };
    if ((total & Interval{others(0, 0), others(1, 0)}).is_empty()) return false;
    // No term is narrowed if the total has room for the widest of them at either end.
    if (is_total_ && !infinite[0] && !infinite[1] && total.upper - sum[0] > widest && sum[1] - total.lower > widest)
        return true;
    for (int k = 0; k < count; ++k) {
        const Interval range = term(k);
        if (!narrow(k, total - Interval{others(0, range.lower), others(1, range.upper)})) return false;
    }
    return true;
}

Interval Propagation::forward(int i) const {
    const Node& node = graph_.nodes[i];
    const int count = arity(node);
    const Interval a = count > 0 ? at(i + 1) : Interval{}, b = count > 1 ? at(second(i)) : Interval{};
    switch (node.op) {
        case Op::Const:
            return exactly(node.value);
        case Op::Param:
            return exactly(parameters_[node.ref.index]);
        case Op::Var:
            return ranges[node.ref.index];
        case Op::Defined:
            return ranges[n_ + node.ref.index];
        case Op::Neg:
            return -a;
        case Op::Abs:
            return magnitude(a);
        case Op::Square:
            return power(a, 2);
        case Op::Sqrt:
            return power(a, 0.5);
        case Op::Exp:
            return rising(a, exponential);
        case Op::Log:
            return rising(a, logarithm);
        case Op::Log10:
            return rising(a, logarithm) * exactly(1 / std::log(10.0));
        case Op::Sin:
        case Op::Cos:
        case Op::Tanh:
            return {-1, 1};
        case Op::Logistic:
            return {0, 1};
        case Op::Cosh:
            return {1, INFINITY};
        case Op::Atan:
            return rising(a, [](double x) { return std::atan(x); });
        case Op::Add:
            return a + b;
        case Op::Sub:
            return a - b;
        case Op::Mul:
            return is_square(i) ? power(a, 2) : a * b;
        case Op::Div:
            return a * inverse(b);
        case Op::Pow:
            return b.lower == b.upper ? power(a, b.lower)
                   : a.lower > 0      ? rising(b * rising(a, logarithm), exponential)
                                      : Interval{};
        case Op::Min:
            return {std::min(a.lower, b.lower), std::min(a.upper, b.upper)};
        case Op::Max:
            return {std::max(a.lower, b.lower), std::max(a.upper, b.upper)};
        case Op::If:
            return b | at(second(i) + graph_.nodes[second(i)].size);
        case Op::Sum: {
            Interval sum{0, 0};
            for (int k = 0, child = i + 1; k < count; ++k, child += graph_.nodes[child].size) sum = sum + at(child);
            return sum;
        }
        default:
            return {};
    }
}

bool Propagation::backward(int i) {
    const Node& node = graph_.nodes[i];
    const Interval z = at(i);
    if (node.op == Op::Var) return narrow_range(node.ref.index, z);
    if (node.op == Op::Defined) {
        // One that only a branch uses need not be defined, so each waits until it is reached.
        if (const int f = m_ + node.ref.index; !is_needed_[f]) is_needed_[f] = true, note_change(n_ + node.ref.index);
        return narrow_range(n_ + node.ref.index, z);
    }
    const int count = arity(node), a = i + 1, b = count > 1 ? second(i) : a;
    switch (node.op) {
        case Op::Neg:
            return narrow_node(a, -z);
        case Op::Abs:
            return narrow_node(a, with_magnitude(at(a), z));
        case Op::Square:
            return narrow_node(a, base_of(at(a), 2, z));
        case Op::Sqrt:
            return narrow_node(a, base_of(at(a), 0.5, z));
        case Op::Exp:
            return narrow_node(a, rising(z, logarithm));
        case Op::Log:
            return narrow_node(a, rising(z, exponential));
        case Op::Log10:
            return narrow_node(a, rising(z * exactly(std::log(10.0)), exponential));
        case Op::Add:
            return narrow_node(a, z - at(b)) && narrow_node(b, z - at(a));
        case Op::Sub:
            return narrow_node(a, z + at(b)) && narrow_node(b, at(a) - z);
        case Op::Mul:
            if (is_square(i)) return narrow_node(a, base_of(at(a), 2, z));
            return narrow_node(a, factor_of(z, at(b))) && narrow_node(b, factor_of(z, at(a)));
        case Op::Div:
            return !divides_by_zero(i) && narrow_node(a, z * at(b)) && narrow_node(b, factor_of(at(a), z));
        case Op::Pow:
            return at(b).lower < at(b).upper || narrow_node(a, base_of(at(a), at(b).lower, z));
        case Op::Min:
            return narrow_node(a, {z.lower, INFINITY}) && narrow_node(b, {z.lower, INFINITY});
        case Op::Max:
            return narrow_node(a, {-INFINITY, z.upper}) && narrow_node(b, {-INFINITY, z.upper});
        case Op::Sum:
            children_.clear();
            for (int k = 0, child = a; k < count; ++k, child += graph_.nodes[child].size) children_.push_back(child);
            return narrow_sum(
                count, z, [&](int k) { return at(children_[k]); },
                [&](int k, Interval to) { return narrow_node(children_[k], to); });
        default:
            return true;
    }
}

// Whether going back through the node could narrow an operand to where it is defined.
bool Propagation::has_domain(int i) const {
    const Op op = graph_.nodes[i].op;
    if (op == Op::Div) return divides_by_zero(i);
    if (op == Op::Pow) return at(second(i)).lower != std::floor(at(second(i)).upper);
    return op == Op::Defined || op == Op::Sqrt || op == Op::Log || op == Op::Log10;
}

// By integers alone. Any other divisor may stay a rounding error away from 0.
bool Propagation::divides_by_zero(int i) const {
    const int b = second(i);
    if (is_whole.empty() || at(b).lower != 0 || at(b).upper != 0) return false;
    for (int k = b; k < b + graph_.nodes[b].size; ++k)
        if (const Node& node = graph_.nodes[k]; node.op == Op::Var && !is_whole[node.ref.index]) return false;
    return true;
}

bool Propagation::is_square(int i) const {
    const Node &a = graph_.nodes[i + 1], &b = graph_.nodes[second(i)];
    return (a.op == Op::Var || a.op == Op::Defined) && a.op == b.op && a.ref.index == b.ref.index;
}

bool Propagation::narrow_node(int i, Interval to) {
    // Going back from a range that is as it was can only find the ends of a domain.
    if (is_total_ && to.lower <= at(i).lower && at(i).upper <= to.upper) return true;
    is_reached_[i - root_] = true;
    return !(at(i) = at(i) & to).is_empty();
}

bool Propagation::narrow_range(int k, Interval to) {
    Interval& range = ranges[k];
    if (k < size_of(is_whole) && is_whole[k]) to = {std::ceil(to.lower - nearly), std::floor(to.upper + nearly)};
    to = range & to;
    if (to.is_empty()) return false;
    const auto is_worthwhile = [&](double end, double before) {
        const double width = range.upper - range.lower;
        const double scale =
            width < INFINITY ? std::max(std::min(width, std::abs(before)), 1e-6 * width) : std::abs(end);
        return std::abs(end) < far && std::abs(end - before) > worthwhile * std::max(scale, 1e-6 * std::abs(end));
    };
    if (!is_worthwhile(to.lower, range.lower) && !is_worthwhile(to.upper, range.upper)) return true;
    range = to;
    note_change(k);
    return true;
}

void Propagation::note_change(int k) {
    events_.push_back({current_, last_event_[k]});
    last_event_[k] = size_of(events_) - 1;
    for (int q = users_.start[k]; q < users_.start[k + 1]; ++q) enqueue(users_.index[q]);
}

// Every function that had narrowed a range before a function of the proof read it. Some may not be needed.
Ints Propagation::rows_behind(int last) const {
    std::vector<char> is_used(events_.size() + 1), has_read(is_queued_.size());
    is_used.back() = true;
    Ints rows;
    for (int e = size_of(events_); e >= 0; --e) {
        const int f = e < size_of(events_) ? events_[e].function : last;
        if (!is_used[e] || has_read[f]) continue;
        has_read[f] = true;
        if (f < m_) rows.push_back(f);
        for_leaves(f, [&](int k) {
            for (int before = last_event_[k]; before >= 0; before = events_[before].previous)
                is_used[before] |= before < e;
        });
    }
    return {rows.rbegin(), rows.rend()};
}

}  // namespace ipmx
