#include "units/log_system.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "units/normal_matrix.hpp"

namespace ipmx {
namespace {

constexpr int unity = -1;  // in place of a target: the size is 1
// The terms of an objective need not balance as those of a row do, and a logarithm suits an argument of any size.
constexpr double objective_weight = 0.5, logarithm_weight = 0.1;
constexpr double smallest_exponential = 0x1p-100;
constexpr double precision = 0.02;  // of the logarithms, at which a fit ends

// Sizes are needed only roughly. This is within 0.01, and exact for a power of 2.
double log2_of(double value) {
    if (!(value >= 0x1p-1022 && value < INFINITY)) return std::log2(value);
    std::uint64_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    const double fraction = static_cast<double>(bits & ((std::uint64_t{1} << 52) - 1)) * 0x1p-52;
    return static_cast<int>(bits >> 52) - 1023 + fraction + 0.3466 * fraction * (1 - fraction);
}

}  // namespace

class LogSystemBuilder {
public:
    LogSystemBuilder(LogSystem& system, const Graph& graph, const double* parameters, const double* fixed,
                     const double* values)
        : system_(system),
          graph_(graph),
          nodes_(graph.nodes.data()),
          parameters_(parameters),
          fixed_(fixed),
          values_(values),
          first_defined_(size_of(system.unknowns)),
          uses_(graph.defined.size()),
          is_needed_(graph.defined.size()) {
        system.unknowns.resize(first_defined_ + graph.defined.size());
        for (std::size_t i = 0; !uses_.empty() && i < graph.nodes.size(); ++i)
            if (nodes_[i].op == Op::Defined) ++uses_[nodes_[i].ref.index];
    }

    void add_function(const Function& function, int target, bool is_objective) {
        const double weight = is_objective ? objective_weight : 1;
        for (int k = function.linear_start; k < function.linear_start + function.linear_count; ++k) {
            const int j = graph_.linear_index[k];
            const double coefficient = graph_.linear_coefficient[k];
            if (coefficient == 0) continue;
            begin_term(log2_of(std::abs(coefficient)), is_objective ? size_of(system_.target_) : -1);
            add_variable(j, 1);
            end_term(target, weight, is_objective);
        }
        if (function.root >= 0) add_sum({function.root, target, weight, -1}, is_objective);
        while (!pending_.empty()) {
            const Sum sum = pending_.back();
            pending_.pop_back();
            add_sum(sum, false);
        }
    }

    void add_defined() {
        for (int k = size_of(graph_.defined) - 1; k >= 0; --k)
            if (is_needed_[k]) add_function(graph_.defined[k], first_defined_ + k, false);
    }

private:
    struct Sum {
        int root, target;
        double weight;
        int objective_term;
    };

    int second(int i) const { return i + 1 + nodes_[i + 1].size; }
    bool is_number(int i) const { return nodes_[i].op == Op::Const || nodes_[i].op == Op::Param; }
    double number(int i) const {
        return nodes_[i].op == Op::Const ? nodes_[i].value : parameters_[nodes_[i].ref.index];
    }

    void add_sum(const Sum& sum, bool is_objective) {
        terms_.emplace_back(sum.root, 1.0);
        while (!terms_.empty()) {
            const auto [i, factor] = terms_.back();
            terms_.pop_back();
            const Node& node = nodes_[i];
            if (is_additive(node.op)) {
                for (int child = node.op == Op::If ? second(i) : i + 1; child < i + node.size;
                     child += nodes_[child].size)
                    terms_.emplace_back(child, factor);
            } else if (node.op == Op::Neg) {
                terms_.emplace_back(i + 1, factor);
            } else if (node.op == Op::Mul && is_number(i + 1)) {
                terms_.emplace_back(i + 2, factor * number(i + 1));
            } else if ((node.op == Op::Mul || node.op == Op::Div) && is_number(second(i))) {
                terms_.emplace_back(i + 1,
                                    node.op == Op::Mul ? factor * number(second(i)) : factor / number(second(i)));
            } else if (node.op == Op::Defined && uses_[node.ref.index] == 1) {
                terms_.emplace_back(graph_.defined[node.ref.index].root, factor);
            } else if (factor != 0) {
                begin_term(std::abs(factor) == 1 ? 0 : log2_of(std::abs(factor)),
                           is_objective ? size_of(system_.target_) : sum.objective_term);
                add_product(i);
                end_term(sum.target, sum.weight, is_objective && is_number(i));
            }
        }
    }

    static bool is_additive(Op op) {
        return op == Op::Sum || op == Op::Add || op == Op::Sub || op == Op::If || (op >= Op::Min && op <= Op::Less);
    }

    void add_product(int root) {
        factors_.emplace_back(root, 1.0);
        while (!factors_.empty()) {
            const auto [i, power] = factors_.back();
            factors_.pop_back();
            const Op op = nodes_[i].op;
            if (is_number(i)) {
                constant_ += power * log2_of(std::abs(number(i)));
            } else if (op == Op::Var) {
                add_variable(nodes_[i].ref.index, power);
            } else if (op == Op::Defined) {
                is_needed_[nodes_[i].ref.index] = true;
                add_entry(first_defined_ + nodes_[i].ref.index, power);
            } else if (op == Op::Mul || op == Op::Div) {
                factors_.emplace_back(i + 1, power), factors_.emplace_back(second(i), op == Op::Mul ? power : -power);
            } else if ((op == Op::Pow || op == Op::SignPow) && is_number(second(i))) {
                factors_.emplace_back(i + 1, power * number(second(i)));
            } else if (op == Op::Neg || op == Op::Abs || op == Op::Square || op == Op::Sqrt) {
                factors_.emplace_back(i + 1, op == Op::Square ? 2 * power : op == Op::Sqrt ? power / 2 : power);
            } else if (is_additive(op)) {
                pending_.push_back({i, size_of(system_.unknowns), 1, objective_term_});
                add_entry(size_of(system_.unknowns), power);
                system_.unknowns.push_back(0);
            } else if ((op >= Op::Exp && op <= Op::Atanh) || op == Op::Pow) {
                const bool is_free = op == Op::Log || op == Op::Log10 || op == Op::Pow;
                for (int child = i + 1; child < i + nodes_[i].size; child += nodes_[child].size)
                    pending_.push_back({child, unity, is_free ? logarithm_weight : 1, objective_term_});
                // A rate such as 1e10 exp(-E / T) is not 1e10. A large value, though, is more likely a poor start.
                if (op == Op::Exp && values_ && values_[i] > 0 && values_[i] < 1)
                    constant_ += power * log2_of(std::max(values_[i], smallest_exponential));
            }
        }
    }

    void add_variable(int j, double power) {
        if (!std::isnan(fixed_[j])) return void(constant_ += power * log2_of(std::abs(fixed_[j])));
        add_entry(j, power);
        if (objective_term_ >= 0) system_.in_objective_.emplace_back(j, objective_term_);
    }

    void add_entry(int unknown, double power) {
        system_.entries_.index.push_back(unknown), system_.power_.push_back(power);
    }

    void begin_term(double constant, int objective_term) { constant_ = constant, objective_term_ = objective_term; }

    void end_term(int target, double weight, bool is_skipped_if_constant) {
        const bool is_constant = system_.entries_.entries() == system_.entries_.start.back();
        system_.add(target, constant_, is_constant && (is_skipped_if_constant || target == unity) ? 0 : weight);
    }

    LogSystem& system_;
    const Graph& graph_;
    const Node* nodes_;
    const double *parameters_, *fixed_, *values_;
    int first_defined_, objective_term_ = -1;
    double constant_ = 0;
    Ints uses_;
    std::vector<bool> is_needed_;
    std::vector<Sum> pending_;
    std::vector<std::pair<int, double>> terms_, factors_;
};

LogSystem::LogSystem(const Graph& graph, int objective, const double* parameters, const double* fixed,
                     const double* node_values)
    : n_variables(graph.n_variables), n_functions(size_of(graph.rows) + 1), unknowns(n_variables + n_functions) {
    const std::size_t terms = graph.nodes.size() / 2 + graph.linear_index.size() + 3 * unknowns.size();
    entries_.start.reserve(terms), constant_.reserve(terms), weight_.reserve(terms), target_.reserve(terms);
    entries_.index.reserve(2 * terms), power_.reserve(2 * terms);
    in_objective_.reserve(terms);
    LogSystemBuilder builder(*this, graph, parameters, fixed, node_values);
    for (int i = 0; i + 1 < n_functions; ++i) builder.add_function(graph.rows[i], n_variables + i, false);
    if (objective >= 0) builder.add_function(graph.objectives.at(objective), n_variables + n_functions - 1, true);
    builder.add_defined();
}

LogSystem::LogSystem(const Pattern& pattern, int n, const double* values)
    : n_variables(n), n_functions(pattern.rows()), unknowns(n + n_functions) {
    for (int i = 0; i < n_functions; ++i)
        for (int q = pattern.start[i]; q < pattern.start[i + 1]; ++q) {
            if (i + 1 == n_functions) in_objective_.emplace_back(pattern.index[q], size_of(target_));
            entries_.index.push_back(pattern.index[q]), power_.push_back(1);
            add(n + i, log2_of(std::abs(values[q])), i + 1 == n_functions ? objective_weight : 1);
        }
}

// Completes the equation whose entries have been pushed. A term that is 0 or undefined says nothing.
void LogSystem::add(int target, double constant, double weight) {
    double largest = 1;
    for (std::size_t q = entries_.start.back(); q < power_.size(); ++q)
        largest = std::max(largest, std::abs(power_[q]));
    const bool is_void = !std::isfinite(constant + largest) || weight == 0;
    if (is_void) entries_.index.resize(entries_.start.back()), power_.resize(entries_.start.back());
    if (target != unity && !is_void) entries_.index.push_back(target), power_.push_back(-1);
    entries_.end_row();
    target_.push_back(is_void ? unity : target), constant_.push_back(is_void ? 0 : constant);
    // A high power magnifies a small error in its base, and is trusted that much less.
    weight_.push_back(is_void ? 0 : weight / (largest * largest));
}

void LogSystem::anchor(int unknown, double value, double weight, bool is_ceiling) {
    if (value == 0 || !std::isfinite(value)) return;
    add(unknown, log2_of(std::abs(value)), weight);
    is_ceiling_.push_back(is_ceiling);
}

double LogSystem::residual(int e) const {
    double sum = constant_[e];
    for (int q = entries_.start[e]; q < entries_.start[e + 1]; ++q) sum += power_[q] * unknowns[entries_.index[q]];
    return sum;
}

void LogSystem::settle(bool by_largest) {
    // An inner sum's equations come after those that use it, and anchors last of all.
    Ints count(unknowns.size());
    for (int e = size_of(target_) - 1; e >= 0; --e) {
        if (target_[e] < n_variables) continue;
        const double miss = residual(e);
        const int seen = ++count[target_[e]];
        const bool is_function = target_[e] < n_variables + n_functions;
        unknowns[target_[e]] += seen == 1 ? miss : by_largest && is_function ? std::max(miss, 0.0) : miss / seen;
    }
    for (int k = n_variables; k < n_variables + n_functions; ++k)
        if (!count[k]) unknowns[k] = 0;
}

void LogSystem::fit(int most_steps, double outlier, double small_share, double prior) {
    const int n = size_of(unknowns), m = size_of(target_);
    NormalMatrix normal(entries_, power_, n);
    Reals r(n);
    for (int j = 0; j < n_variables; ++j) normal.add_to_diagonal(j, prior), r[j] = -prior * unknowns[j];
    const int n_terms = m - size_of(is_ceiling_);
    for (int e = 0; e < m; ++e) {
        const double miss = residual(e);
        const bool is_datum = entries_.start[e + 1] - entries_.start[e] == 1 && target_[e] != unity;
        const double share = is_datum && (e < n_terms || !is_ceiling_[e - n_terms]) ? small_share : 1;
        const double reach = miss < 0 ? share * outlier : outlier;
        // At first it is not known which data are small, so all are doubted.
        const double weight =
            weight_[e] * (outlier == INFINITY ? share * share : std::min(1.0, reach / std::abs(miss)));
        for (int q = entries_.start[e]; q < entries_.start[e + 1]; ++q)
            r[entries_.index[q]] -= weight * miss * power_[q];
        normal.add(e, weight);
    }
    normal.add_solution(r, unknowns, most_steps, precision);
}

Reals LogSystem::pulls(double outlier) const {
    Reals pull(n_variables), total(n_variables, 1e-300);
    for (int e = 0; e < size_of(target_); ++e) {
        const double miss = residual(e);
        for (int q = entries_.start[e]; q < entries_.start[e + 1]; ++q) {
            const int j = entries_.index[q];
            if (j >= n_variables || power_[q] == 0) continue;
            const double weight = weight_[e] * power_[q] * power_[q];
            pull[j] -= weight * std::clamp(miss / power_[q], -outlier, outlier), total[j] += weight;
        }
    }
    for (int j = 0; j < n_variables; ++j) pull[j] /= total[j];
    return pull;
}

Reals LogSystem::smallest_objective_terms() const {
    Reals smallest(n_variables, INFINITY);
    for (const auto& [j, e] : in_objective_)
        if (weight_[e] > 0) smallest[j] = std::min(smallest[j], residual(e) + unknowns[target_[e]]);
    return smallest;
}

}  // namespace ipmx
