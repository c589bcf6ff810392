#include "presolve/presolver.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace ipmx {
namespace {

constexpr double rounding = 2e-15;  // of a sum, beside its terms
constexpr double cancelled = 1e-13;
// Eight digits lie between rounding and the methods' tolerance. A chain of steps may use up half of them.
constexpr double most_magnification = 1e4;
constexpr int short_row = 8;  // longer rows wait until the short ones have done all they can
constexpr int passes = 30;    // over the matrix, at most

Range divided(Range range, double by) {
    return by > 0 ? Range{range.lower / by, range.upper / by} : Range{range.upper / by, range.lower / by};
}

double finite_size(double value) { return std::isfinite(value) ? std::abs(value) : 0; }

}  // namespace

Presolver::Presolver(const Pattern& jacobian, const Linearity& linearity, std::vector<Range> given_bounds,
                     std::vector<Range> given_limits, Allowance allowance, Reals sizes)
    : bounds(std::move(given_bounds)),
      limits(std::move(given_limits)),
      is_kept(limits.size(), true),
      is_touched(bounds.size()),
      weight(limits.size()),
      shift(limits.size()),
      rows_(jacobian),
      linearity_(linearity),
      n_(size_of(bounds)),
      m_(size_of(limits)),
      columns_(bucket(n_, jacobian.index)),
      row_of_(jacobian.entries()),
      allowance_(std::move(allowance)),
      sizes_(std::move(sizes)),
      constant_(m_),
      error_(n_),
      gearing_(n_, {1, 1}),
      leverage_(n_, 1),
      credit_(n_),
      n_varying_(m_),
      n_rows_(n_),
      parent_(n_),
      members_(n_, 1),
      next_member_(n_),
      is_linear_(m_),
      is_queued_(m_),
      is_defined_(n_),
      is_settled_(n_),
      is_protected_(n_),
      term_of_(n_, -1),
      budget_(passes * (1LL + jacobian.entries() + m_)) {
    for (int i = 0; i < m_; ++i) {
        n_varying_[i] = linearity.is_opaque[i];
        for (int q = rows_.start[i]; q < rows_.start[i + 1]; ++q)
            row_of_[q] = i, n_varying_[i] += linearity.is_varying[q];
    }
    for (int j = 0; j < n_; ++j) {
        parent_[j] = {j, 1, 0}, next_member_[j] = j;
        if ((n_rows_[j] = columns_.start[j + 1] - columns_.start[j]) == 1) lonely_.push_back(j);
    }
    for (int j = 0; j < n_; ++j)
        if (is_fixed(j)) note_fixed(j);
    for (int i = 0; i < m_; ++i)
        if (limits[i].lower == -INFINITY && limits[i].upper == INFINITY) remove(i);
}

Tie Presolver::tie(int j) const {
    Tie result = parent_[j];
    while (parent_[result.root].root != result.root) {
        const Tie& next = parent_[result.root];
        result = {next.root, result.factor * next.factor, result.factor * next.offset + result.offset};
    }
    return result;
}

bool Presolver::reduce(const double* x, const double* gradient, const double* jacobian, const double* rows) {
    if (is_finished_) return false;
    if (cost_.empty()) cost_.assign(gradient, gradient + n_), coefficient_.assign(jacobian, jacobian + rows_.entries());
    for (int i = 0; i < m_; ++i) {
        if (!is_kept[i] || is_linear_[i] || n_varying_[i] > 0) continue;
        double constant = rows[i], size = 0;
        for (int q = rows_.start[i]; q < rows_.start[i + 1]; ++q) {
            const double term = linearity_.is_varying[q] ? 0 : coefficient_[q] * x[rows_.index[q]];
            constant -= term, size += std::abs(term);
        }
        if (!std::isfinite(constant)) continue;
        constant_[i] = std::abs(constant) <= rounding * size ? 0 : constant;
        is_linear_[i] = true;
        enqueue(i);
    }
    has_new_linear_rows_ = false;
    while (contradiction.empty() && budget_ > 0) {
        if (!lonely_.empty()) {
            const int j = lonely_.back();
            lonely_.pop_back();
            define_if_free(j);
        } else if (auto& queue = short_rows_.empty() ? long_rows_ : short_rows_; !queue.empty()) {
            const int i = queue.front();
            queue.pop_front();
            is_queued_[i] = false;
            if (is_kept[i]) examine(i);
        } else if (!merge_duplicates()) {
            return has_new_linear_rows_;
        }
    }
    return false;
}

// Leaves the row's terms in the roots that are not fixed, and returns its constant.
double Presolver::read(int i) {
    double constant = constant_[i];
    shift_size_ = std::abs(constant), shift_error_ = typical_ = 0, row_credit_ = {allowance_.doubts[i], 0};
    terms_.clear(), term_size_.clear();
    budget_ -= 1 + rows_.start[i + 1] - rows_.start[i];
    beat_(1 + rows_.start[i + 1] - rows_.start[i]);
    for (int q = rows_.start[i]; q < rows_.start[i + 1]; ++q) {
        if (linearity_.is_varying[q] || coefficient_[q] == 0) continue;
        const Tie to = tie(rows_.index[q]);
        const double a = coefficient_[q] * to.factor, offset = coefficient_[q] * to.offset;
        const double fixed = is_fixed(to.root) ? a * bounds[to.root].lower : 0;
        constant += offset + fixed, shift_size_ += std::abs(offset) + std::abs(fixed);
        typical_ += std::abs(coefficient_[q]) * sizes_[rows_.index[q]];
        row_credit_.doubt = std::max(row_credit_.doubt, std::abs(a) * credit_[to.root].doubt);
        row_credit_.spent += std::abs(a) * credit_[to.root].spent;
        if (is_fixed(to.root)) {
            shift_error_ += std::abs(a) * std::max({error_[to.root], sizes_[to.root], std::abs(bounds[to.root].lower)});
            continue;
        }
        int& k = term_of_[to.root];
        if (k < 0) k = size_of(terms_), terms_.push_back({to.root, 0}), term_size_.push_back(0);
        terms_[k].coefficient += a, term_size_[k] += std::abs(a);
    }
    int count = 0;
    for (int k = 0; k < size_of(terms_); ++k) {
        term_of_[terms_[k].root] = -1;
        if (std::abs(terms_[k].coefficient) > cancelled * term_size_[k]) terms_[count++] = terms_[k];
    }
    terms_.resize(count);
    return constant;
}

Presolver::Activity Presolver::activity() const {
    Activity sum{{0, 0}, {shift_size_, shift_size_}};
    for (const auto [root, a] : terms_) {
        const double low = a * (a > 0 ? bounds[root].lower : bounds[root].upper),
                     high = a * (a > 0 ? bounds[root].upper : bounds[root].lower);
        sum.range.lower += low, sum.size.lower += finite_size(low);
        sum.range.upper += high, sum.size.upper += finite_size(high);
    }
    return sum;
}

void Presolver::examine(int i) {
    const double constant = read(i);
    const auto shifted = [&](double limit) {
        return std::abs(limit - constant) <= rounding * shift_size_ ? 0 : limit - constant;
    };
    const Range wanted{shifted(limits[i].lower), shifted(limits[i].upper)};
    const auto [reach, size] = activity();
    if (!std::isfinite(constant + size.lower + size.upper)) return;
    const bool is_protected = std::any_of(terms_.begin(), terms_.end(), [&](Term t) { return is_protected_[t.root]; });
    // How much room the row leaves at each end of its reach.
    for (const int side : {1, -1}) {
        const double room = side > 0 ? wanted.upper - reach.lower : reach.upper - wanted.lower;
        const double terms = side > 0 ? size.lower : size.upper;
        if (!takes_miss(i, side, -room, terms)) return contradict(i, side);
        if (room <= rounding * terms && !is_protected) return force(i, side);
    }
    if (wanted.lower <= reach.lower && reach.upper <= wanted.upper) return remove(i);
    if (is_protected) return;
    if (terms_.size() == 1) {
        const auto [root, a] = terms_[0];
        if (!take_error(root, a, divided(wanted, a))) return;
        remove(i);
        tighten(root, divided(wanted, a), steps_.emplace_back(Step{Step::bound, false, false, i, root, a}));
    } else if (terms_.size() == 2 && limits[i].lower == limits[i].upper) {
        aggregate(i, wanted.lower);
    }
}

// Of the row last read, at its upper limit if `side` is 1.
bool Presolver::takes_miss(int i, int side, double miss, double terms) {
    if (miss <= allowance_.share * (terms + typical_)) return true;
    if (miss > allowance_.most[i] || (row_credit_.spent += miss) > row_credit_.doubt) return false;
    shift[i] = side * miss;
    return true;
}

// For a root whose bounds the row last read has set.
void Presolver::pass_credit(int root, double coefficient) {
    Credit& credit = credit_[root];
    credit.doubt = std::max(credit.doubt, row_credit_.doubt / std::abs(coefficient));
    credit.spent = std::max(credit.spent, row_credit_.spent / std::abs(coefficient));
}

// For a range that the row last read gives a root. False if the errors of its fixed values would swamp that range, as
// when a decaying recurrence is solved backwards.
bool Presolver::take_error(int root, double coefficient, Range range) {
    const double error = shift_error_ / std::abs(coefficient);
    const double size = std::max({sizes_[root], finite_size(range.lower), finite_size(range.upper)});
    if (error * gearing_[root].upper > most_magnification * size) return false;
    error_[root] = std::max(error_[root], error);
    pass_credit(root, coefficient);
    return true;
}

void Presolver::contradict(int i, double its_weight) {
    contradiction.resize(m_);
    contradiction[i] = its_weight;
}

void Presolver::remove(int i) {
    is_kept[i] = false;
    for (int q = rows_.start[i]; q < rows_.start[i + 1]; ++q)
        if (--n_rows_[rows_.index[q]] == 1) lonely_.push_back(rows_.index[q]);
}

// The row can hold only with every variable at a bound: at its upper limit if `side` is 1.
void Presolver::force(int i, int side) {
    remove(i);
    steps_.push_back({Step::force, false, false, i, size_of(forced_), static_cast<double>(side)});
    for (const auto [root, a] : terms_) {
        forced_.push_back({root, a}), pass_credit(root, a);
        Range& range = bounds[root];
        side* a > 0 ? range.upper = range.lower : range.lower = range.upper;
        note_fixed(root);
    }
}

void Presolver::aggregate(int i, double value) {
    // The root is nonlinear if any member is, and otherwise that of the larger tree, which keeps the trees flat.
    const auto rank = [&](Term term) { return std::pair(linearity_.is_nonlinear[term.root], members_[term.root]); };
    if (rank(terms_[0]) < rank(terms_[1])) std::swap(terms_[0], terms_[1]);
    const int root = terms_[0].root, child = terms_[1].root;
    const Tie link{root, -terms_[0].coefficient / terms_[1].coefficient, value / terms_[1].coefficient};
    // As a difference, a small argument of a function would lose its digits.
    if ((link.offset != 0 && linearity_.is_nonlinear[child]) || !std::isnormal(link.factor) ||
        !std::isfinite(link.offset))
        return;
    const double gear = std::abs(link.factor) * sizes_[root] / sizes_[child];
    const Range gearing{std::min(gearing_[root].lower, gear * gearing_[child].lower),
                        std::max(gearing_[root].upper, gear * gearing_[child].upper)};
    if (gearing.upper > most_magnification * gearing.lower) return;
    shift_error_ += std::abs(terms_[1].coefficient) * error_[child];
    if (!take_error(root, terms_[0].coefficient, {0, 0})) return;
    gearing_[root] = gearing;
    remove(i);
    enqueue_rows_of(child);
    parent_[child] = link, members_[root] += members_[child];
    std::swap(next_member_[root], next_member_[child]);
    is_touched[child] = true;
    const Range own{bounds[child].lower - link.offset, bounds[child].upper - link.offset};
    tighten(root, divided(own, link.factor),
            steps_.emplace_back(Step{Step::tie, false, false, i, child, terms_[1].coefficient}));
}

void Presolver::tighten(int root, Range range, Step& step) {
    Range& now = bounds[root];
    is_touched[root] = true;
    if ((step.sets_lower = range.lower > now.lower)) now.lower = std::min(range.lower, now.upper);
    if ((step.sets_upper = range.upper < now.upper)) now.upper = std::max(range.upper, now.lower);
    if (is_fixed(root))
        note_fixed(root);
    else if (step.sets_lower || step.sets_upper)
        enqueue_rows_of(root);
}

void Presolver::enqueue(int i) {
    if (is_queued_[i] || !is_kept[i] || !is_linear_[i]) return;
    is_queued_[i] = true;
    (rows_.start[i + 1] - rows_.start[i] <= short_row ? short_rows_ : long_rows_).push_back(i);
}

void Presolver::enqueue_rows_of(int root) {
    int j = root;
    do {
        budget_ -= 1 + columns_.start[j + 1] - columns_.start[j];
        for (int k = columns_.start[j]; k < columns_.start[j + 1]; ++k) enqueue(row_of_[columns_.index[k]]);
    } while ((j = next_member_[j]) != root);
}

void Presolver::note_fixed(int root) {
    for (int j = root; !is_settled_[j]; j = next_member_[j]) {
        is_settled_[j] = is_touched[j] = true;
        for (int k = columns_.start[j]; k < columns_.start[j + 1]; ++k) {
            const int q = columns_.index[k], i = row_of_[q];
            if (linearity_.is_varying[q] && --n_varying_[i] == 0 && is_kept[i]) has_new_linear_rows_ = true;
            enqueue(i);
        }
    }
}

// A free, linear variable that stands in one row can always satisfy it. The row's multiplier follows from its cost.
void Presolver::define_if_free(int j) {
    if (n_rows_[j] != 1 || is_touched[j] || is_protected_[j] || linearity_.is_nonlinear[j]) return;
    if (bounds[j].lower > -INFINITY || bounds[j].upper < INFINITY) return;
    int k = columns_.start[j];
    while (!is_kept[row_of_[columns_.index[k]]]) ++k;
    const int i = row_of_[columns_.index[k]];
    const double a = coefficient_[columns_.index[k]], y = -cost_[j] / a;
    const double limit = y > 0 ? limits[i].upper : limits[i].lower;
    if (!std::isnormal(a) || !std::isfinite(y) || (y != 0 && !std::isfinite(limit))) return;
    // Without a cost, nothing would keep the variable from growing until its rows are lost in rounding.
    if (y == 0 && leverage_[j] > most_magnification) return;
    for (int q = rows_.start[i]; y == 0 && q < rows_.start[i + 1]; ++q) {
        const int other = rows_.index[q];
        const double gear = linearity_.is_varying[q] ? 1 : std::abs(coefficient_[q] / a) * sizes_[other] / sizes_[j];
        leverage_[other] = std::max(leverage_[other], leverage_[j] * gear);
    }
    if (y != 0) limits[i] = {limit, limit};
    for (int q = rows_.start[i]; y != 0 && q < rows_.start[i + 1]; ++q) {
        double& cost = cost_[rows_.index[q]];
        const double sum = cost + y * coefficient_[q];
        cost = std::abs(sum) <= rounding * std::abs(cost) ? 0 : sum;
    }
    weight[i] = y, is_defined_[j] = is_touched[j] = true;
    steps_.push_back({Step::define, false, false, i, j, a});
    remove(i);
}

// Rows are sorted by a hash of their roots and of the leading bits of their coefficients' ratios.
bool Presolver::merge_duplicates() {
    const auto sorted_read = [&](int i) {
        const double constant = read(i);
        std::sort(terms_.begin(), terms_.end(), [](Term a, Term b) { return a.root < b.root; });
        return constant;
    };
    std::vector<std::pair<std::uint64_t, int>> hashed;
    for (int i = 0; i < m_; ++i) {
        if (!is_kept[i] || !is_linear_[i]) continue;
        read(i);
        if (terms_.empty()) continue;
        const Term lead =
            *std::min_element(terms_.begin(), terms_.end(), [](Term a, Term b) { return a.root < b.root; });
        std::uint64_t hash = 0;
        for (const auto [root, a] : terms_) {
            const double ratio = a / lead.coefficient * 1.2345678;  // round numbers must not lie on a boundary
            std::uint64_t bits;
            std::memcpy(&bits, &ratio, sizeof bits);
            bits = ((bits >> 28) + (std::uint64_t{1} + root) * 0x9E3779B97F4A7C15) * 0xBF58476D1CE4E5B9;
            hash += bits ^ (bits >> 29);
        }
        hashed.emplace_back(hash, i);
    }
    std::sort(hashed.begin(), hashed.end());
    const int before = size_of(steps_);
    for (std::size_t first = 0, last; first < hashed.size() && contradiction.empty(); first = last) {
        for (last = first + 1; last < hashed.size() && hashed[last].first == hashed[first].first;) ++last;
        if (last == first + 1) continue;
        const double kept_constant = sorted_read(hashed[first].second), kept_size = shift_size_;
        const double kept_doubt = row_credit_.doubt;
        const std::vector<Term> kept = terms_;
        for (std::size_t k = first + 1; k < last && contradiction.empty(); ++k) {
            const double constant = sorted_read(hashed[k].second), ratio = terms_[0].coefficient / kept[0].coefficient;
            const auto is_same = [&](Term a, Term b) {
                return a.root == b.root &&
                       std::abs(a.coefficient - ratio * b.coefficient) <= rounding * std::abs(a.coefficient);
            };
            shift_size_ = shift_size_ / std::abs(ratio) + kept_size;
            row_credit_.doubt = std::max(row_credit_.doubt, std::abs(ratio) * kept_doubt);
            if (std::equal(terms_.begin(), terms_.end(), kept.begin(), kept.end(), is_same))
                merge(hashed[k].second, hashed[first].second, ratio, constant - ratio * kept_constant);
        }
    }
    return size_of(steps_) > before;
}

// Row i is ratio * (row kept) + offset.
void Presolver::merge(int i, int kept, double ratio, double offset) {
    const Range own = divided({limits[i].lower - offset, limits[i].upper - offset}, ratio);
    Range& now = limits[kept];
    const double lower = std::max(own.lower, now.lower), upper = std::min(own.upper, now.upper);
    const double terms = shift_size_ + std::min(std::abs(lower), std::abs(upper));
    const int side = own.lower > now.upper ? 1 : -1;
    if (!takes_miss(i, ratio > 0 ? -side : side, (lower - upper) * std::abs(ratio), terms * std::abs(ratio)))
        return contradict(kept, side), contradict(i, -side / ratio);
    steps_.push_back({Step::duplicate, own.lower > now.lower, own.upper < now.upper, i, kept, ratio});
    const double meeting = own.lower > now.lower ? upper : lower;  // if they cross, it is row i that misses
    now = upper - lower <= rounding * terms ? Range{meeting, meeting} : Range{lower, upper};
    remove(i);
    enqueue(kept);
}

}  // namespace ipmx
