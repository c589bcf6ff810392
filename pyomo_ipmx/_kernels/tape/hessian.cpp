// The tape's second derivatives. The part of H_w that involves intermediates, M, adds P' (M P) to H.
#include <algorithm>

#include "common/heartbeat.hpp"
#include "tape/tape.hpp"

namespace ipmx {

const Pattern& Tape::hessian_pattern() {
    if (!has_hessian_) build_hessian_pattern();
    return hessian_;
}

void Tape::build_hessian_pattern() {
    product_ = {}, mixed_source_.clear(), transposed_source_.clear();  // an earlier call may have been interrupted
    const int width = n + n_intermediates_;
    std::size_t total = 0;
    for (const Group& group : groups_) total += group.program->hessian_slots.size() * group.count;
    Ints rows, cols, mixed_rows, mixed_cols;
    rows.reserve(total), cols.reserve(total);
    for (Group& group : groups_) {
        group.hessian_destination.resize(group.n_outputs(hessian_stage) * group.stride);
        int* destination = group.hessian_destination.data();
        for (const auto& [a, b] : group.program->hessian_slots) {
            for (int i = 0; i < group.count; ++i) {
                const int high = std::max(group.column(a, i), group.column(b, i)),
                          low = std::min(group.column(a, i), group.column(b, i));
                const bool is_mixed = high >= n;
                // For now a destination is the entry's number, complemented if it is mixed.
                destination[i] = is_mixed ? ~size_of(mixed_rows) : size_of(rows);
                (is_mixed ? mixed_rows : rows).push_back(high);
                (is_mixed ? mixed_cols : cols).push_back(low);
                if (is_mixed && !group.fixed_hessian) varying_is_chained_ = true;
            }
            destination += group.stride;
        }
    }
    if (!mixed_rows.empty()) {
        const Pattern lower = compress(width, width, mixed_rows, mixed_cols);
        n_mixed_ = lower.entries();
        Ints keys, others, sources;
        for (int a = n; a < width; ++a)
            for (int q = lower.start[a]; q < lower.start[a + 1]; ++q) {
                const int b = lower.index[q];
                keys.push_back(a), others.push_back(b), sources.push_back(q);
                if (b != a) keys.push_back(b), others.push_back(a), sources.push_back(q);
            }
        mixed_ = bucket(width, keys);
        for (int& entry : mixed_.index) mixed_source_.push_back(sources[entry]), entry = others[entry];
        build_chain_pattern(rows, cols);
    }
    hessian_ = compress(n, n, rows, cols);
    checked_count(hessian_.index.size() + n_mixed_);
    for (Group& group : groups_)
        for (int k = 0; k < group.n_outputs(hessian_stage); ++k)
            for (int i = 0; i < group.count; ++i) {
                int& destination = group.hessian_destination[k * group.stride + i];
                destination = destination < 0 ? hessian_.entries() + mixed_cols[~destination] : cols[destination];
            }
    has_hessian_ = true;
}

// Builds the patterns of M P and P', and appends the lower triangle of their product to (rows, cols).
void Tape::build_chain_pattern(Ints& rows, Ints& cols) {
    Ints seen(n, -1), keys, columns, sources;
    Heartbeat beat;
    for (int a = 0; a < mixed_.rows(); ++a) {
        for (int q = mixed_.start[a]; q < mixed_.start[a + 1]; ++q)
            for_variables_of(mixed_.index[q], [&](int j, int) {
                if (seen[j] != a) seen[j] = a, product_.index.push_back(j);
                beat(1);
            });
        std::sort(product_.index.begin() + product_.start.back(), product_.index.end());
        product_.end_row();
        if (product_.start[a] < product_.start[a + 1])
            for_variables_of(
                a, [&](int j, int source) { keys.push_back(j), columns.push_back(a), sources.push_back(source); });
    }
    transposed_ = bucket(n, keys);
    for (int& entry : transposed_.index) transposed_source_.push_back(sources[entry]), entry = columns[entry];

    seen.assign(n, -1);
    for (int i = 0; i < n; ++i) {
        for (int q = transposed_.start[i]; q < transposed_.start[i + 1]; ++q) {
            const int a = transposed_.index[q];
            for (int r = product_.start[a]; r < product_.start[a + 1] && product_.index[r] <= i; ++r) {
                const int j = product_.index[r];
                if (seen[j] != i) seen[j] = i, rows.push_back(i), cols.push_back(j);
            }
            beat(product_.start[a + 1] - product_.start[a]);
        }
        checked_count(rows.size());
    }
    product_value_.resize(product_.entries());
    accumulator_.assign(n, 0.0);
}

void Tape::add_chained_hessian(double* out) {
    const double* mixed = second_.data() + hessian_.entries();
    double* sum = accumulator_.data();
    const auto take = [sum](int j) {
        const double value = sum[j];
        sum[j] = 0;
        return value;
    };
    for (int a = 0; a < mixed_.rows(); ++a) {
        for (int q = mixed_.start[a]; q < mixed_.start[a + 1]; ++q) {
            const double factor = mixed[mixed_source_[q]];
            const int b = mixed_.index[q];
            if (b < n) {
                sum[b] += factor;
            } else if (factor != 0) {
                const int owner = owner_of(b - n);
                for (int r = first_.start[owner]; r < first_.start[owner + 1]; ++r)
                    sum[first_.index[r]] += factor * derivative_[r];
            }
        }
        for (int r = product_.start[a]; r < product_.start[a + 1]; ++r) product_value_[r] = take(product_.index[r]);
    }
    for (int i = 0; i < n; ++i) {
        if (transposed_.start[i] == transposed_.start[i + 1]) continue;
        for (int q = transposed_.start[i]; q < transposed_.start[i + 1]; ++q) {
            const int a = transposed_.index[q], end = product_.start[a + 1];
            const double factor = a < n ? 1.0 : derivative_[transposed_source_[q]];
            const bool undefined = factor - factor != 0;  // then a zero in M P means a branch not taken
            for (int r = product_.start[a]; r < end && product_.index[r] <= i; ++r)
                if (!undefined || product_value_[r] != 0) sum[product_.index[r]] += factor * product_value_[r];
        }
        for (int q = hessian_.start[i]; q < hessian_.start[i + 1]; ++q) out[q] += take(hessian_.index[q]);
    }
}

void Tape::add_hessian(const std::vector<Group*>& groups, bool chained, double* out) {
    const std::size_t size = hessian_.entries();
    if (!chained) return runner.run(groups, hessian_stage, point_.data(), adjoint_.data(), out, size);
    second_.assign(size + n_mixed_, 0.0);
    runner.run(groups, hessian_stage, point_.data(), adjoint_.data(), second_.data(), second_.size());
    for (std::size_t q = 0; q < size; ++q) out[q] += second_[q];
    add_chained_hessian(out);
}

void Tape::hessian(const double* x, const double* y, double objective_factor, double* out) {
    const int size = hessian_pattern().entries();
    update_derivatives(x);
    adjoint_.assign(constant_.size(), 0.0);
    if (!fixed_is_current_ && !fixed_groups_.empty()) {
        adjoint_[m] = 1;
        fixed_hessian_.assign(size, 0.0);
        add_hessian(fixed_groups_, n_mixed_ > 0, fixed_hessian_.data());
        fixed_is_current_ = true;
    }
    if (fixed_groups_.empty())
        std::fill(out, out + size, 0.0);
    else
        std::transform(fixed_hessian_.begin(), fixed_hessian_.end(), out,
                       [=](double h) { return objective_factor * h; });

    std::copy(y, y + m, adjoint_.begin());
    adjoint_[m] = objective_factor;
    const double* link = derivative_.data() + first_.entries();
    for (int k = owners_by_level_.entries() - 1; n_intermediates_ > 0 && k >= 0; --k) {
        const int owner = owners_by_level_.index[k];
        if (adjoint_[owner] == 0) continue;
        for (int q = links_.start[owner]; q < links_.start[owner + 1]; ++q)
            adjoint_[owner_of(links_.index[q])] += adjoint_[owner] * link[q];
    }
    add_hessian(varying_groups_, varying_is_chained_, out);
}

}  // namespace ipmx
