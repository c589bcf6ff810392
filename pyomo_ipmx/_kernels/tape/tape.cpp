// Set-up, values and first derivatives.
#include "tape/tape.hpp"

#include <algorithm>
#include <cstring>
#include <map>
#include <string>

#include "common/heartbeat.hpp"
#include "common/loops.hpp"

namespace ipmx {

Tape::Tape(const Graph& graph, int objective, double objective_weight, double most_entries)
    : n(graph.n_variables), m(size_of(graph.rows)), n_parameters(graph.n_parameters) {
    Terms terms = split_into_terms(graph, objective, objective_weight);
    n_intermediates_ = terms.n_intermediates;
    const Ints level = dependency_levels(terms);
    owners_by_level_ = bucket(level[m] + 1, level);
    for (const Shape& shape : terms.shapes)
        programs_.emplace_back(compile(shape)).is_smooth =
            shape.n_slots == 0 || std::none_of(shape.tokens.begin(), shape.tokens.end(), [](Token token) {
                return (token.op >= Op::Not && token.op <= Op::Ceil) || (token.op >= Op::Min && token.op <= Op::If);
            });
    find_degrees(terms);
    build_groups(terms, level);
    build_linear_part(terms);
    build_first_pattern(terms, most_entries);
    point_.resize(n + n_intermediates_);
}

void Tape::find_degrees(const Terms& terms) {
    // An owner's degree is the largest over its links: (least degree, factor, intermediate).
    struct Link {
        int factor, used;
    };
    degree_.assign(terms.n_owners(), 0);
    Ints link_owner;
    std::vector<Link> links;
    const auto link = [&](int owner, int factor, int column) {
        if (column < n) return;
        link_owner.push_back(owner);
        links.push_back({factor, terms.owner_of(column)});
    };
    for (int owner = 0; n_intermediates_ > 0 && owner < terms.n_owners(); ++owner)
        for (int q = terms.linear.start[owner]; q < terms.linear.start[owner + 1]; ++q)
            link(owner, 1, terms.linear.index[q]);
    for (std::size_t s = 0; s < terms.shapes.size(); ++s) {
        const Shape& shape = terms.shapes[s];
        const Program& program = programs_[s];
        const char own = shape.n_slots == 0 || program.is_affine()       ? 0
                         : program.is_smooth && program.constant_hessian ? 1
                                                                         : 2;
        for (int owner : shape.owner) degree_[owner] = std::max(degree_[owner], own);
        for (std::size_t q = 0; n_intermediates_ > 0 && q < shape.slots.size(); ++q)
            link(shape.owner[q / shape.n_slots], own == 0 ? 1 : 2, shape.slots[q]);
    }
    const Pattern by_owner = bucket(terms.n_owners(), link_owner);
    for (int owner : owners_by_level_.index)
        for (int q = by_owner.start[owner]; q < by_owner.start[owner + 1]; ++q) {
            const Link& next = links[by_owner.index[q]];
            degree_[owner] = std::max(degree_[owner], static_cast<char>(std::min(2, next.factor * degree_[next.used])));
        }
}

void Tape::build_groups(Terms& terms, const Ints& level) {
    groups_by_level_.resize(owners_by_level_.rows());
    for (std::size_t s = 0; s < terms.shapes.size(); ++s) {
        const Shape shape = std::move(terms.shapes[s]);
        const Program& program = programs_[s];
        std::map<std::pair<int, bool>, Ints> members;
        for (int term = 0; term < shape.count(); ++term) {
            const auto slots = shape.slots.begin() + static_cast<std::ptrdiff_t>(term) * shape.n_slots;
            const auto is_affine = [&](int column) { return column < n || degree_[terms.owner_of(column)] == 0; };
            const bool fixed = shape.owner[term] == m && program.constant_hessian &&
                               std::all_of(slots, slots + shape.n_slots, is_affine);
            members[{level[shape.owner[term]], fixed}].push_back(term);
        }
        for (const auto& [key, list] : members) {
            Group* group = &groups_.emplace_back(shape, program, list, key.first, key.second);
            all_groups_.push_back(group);
            groups_by_level_[group->level].push_back(group);
            if (group->n_outputs(hessian_stage) > 0)
                (group->fixed_hessian ? fixed_groups_ : varying_groups_).push_back(group);
        }
    }
}

void Tape::build_linear_part(const Terms& terms) {
    constant_ = terms.constant;
    for (int owner = 0; owner < terms.n_owners(); ++owner) {
        for (int q = terms.linear.start[owner]; q < terms.linear.start[owner + 1]; ++q) {
            if (terms.coefficient[q] == 0) continue;
            linear_.index.push_back(terms.linear.index[q]);
            coefficient_.push_back(terms.coefficient[q]);
        }
        linear_.end_row();
    }
}

static void refuse_beyond(double most_entries, std::size_t entries) {
    if (static_cast<double>(entries) <= most_entries) return;
    throw std::length_error(
        "the model is too large for this machine's memory: so many rows use a long shared expression that their "
        "derivatives have over " +
        std::to_string(static_cast<long long>(most_entries)) +
        " entries. Give that expression a variable and an equation of its own");
}

// An owner reaches at least as many variables as any of its intermediates. So a refusal need not wait for the expansion.
std::size_t Tape::least_reach(const Pattern& direct, double most_entries) const {
    Ints least(direct.rows());
    std::size_t total = 0;
    for (int owner : owners_by_level_.index) {
        int own = 0;
        for (int q = direct.start[owner]; q < direct.start[owner + 1]; ++q) {
            const int column = direct.index[q];
            least[owner] = std::max(least[owner], column < n ? ++own : least[owner_of(column - n)]);
        }
        total += least[owner];
    }
    refuse_beyond(most_entries, total);
    return checked_count(total);
}

void Tape::build_first_pattern(const Terms& terms, double most_entries) {
    const int n_owners = terms.n_owners();
    std::size_t total = terms.linear.index.size();
    for (const Group& group : groups_) total += group.program->gradient_slots.size() * group.count;
    Ints rows, cols;
    rows.reserve(total), cols.reserve(total);
    cols.assign(terms.linear.index.begin(), terms.linear.index.end());
    for (int owner = 0; owner < n_owners; ++owner) rows.resize(terms.linear.start[owner + 1], owner);
    for (const Group& group : groups_)
        for (int slot : group.program->gradient_slots) {
            rows.insert(rows.end(), group.owner.begin(), group.owner.begin() + group.count);
            const auto columns = group.slots.begin() + slot * group.stride;
            cols.insert(cols.end(), columns, columns + group.count);
        }
    Pattern direct = compress(n_owners, n + n_intermediates_, rows, cols);
    release(rows);

    if (n_intermediates_ == 0) {
        first_ = std::move(direct);
        links_.start.assign(n_owners + 1, 0);
    } else {
        // An owner depends on its own variables and on those of its intermediates.
        Pattern reach;
        Ints rank(n_owners), seen(n, -1);
        Heartbeat beat;
        reach.index.reserve(least_reach(direct, most_entries));
        for (int owner : owners_by_level_.index) {
            rank[owner] = reach.rows();
            const auto add = [&](int j) {
                if (seen[j] != owner) seen[j] = owner, reach.index.push_back(j);
            };
            for (int q = direct.start[owner]; q < direct.start[owner + 1]; ++q) {
                const int column = direct.index[q];
                if (column < n) {
                    add(column);
                    continue;
                }
                const int used = rank[owner_of(column - n)];
                for (int r = reach.start[used]; r < reach.start[used + 1]; ++r) add(reach.index[r]);
            }
            const auto own = reach.index.begin() + reach.start.back();
            // A row is most often a few variables and then one long expression, on which quicksort is slow.
            const auto rest = std::is_sorted_until(own, reach.index.end());
            if (!std::is_sorted(rest, reach.index.end())) std::sort(rest, reach.index.end());
            std::inplace_merge(own, rest, reach.index.end());
            beat(reach.index.end() - own);
            refuse_beyond(most_entries, reach.index.size());
            reach.end_row();
        }
        position_.resize(n);
        first_.index.reserve(reach.index.size());
        Ints moved(direct.entries());
        checked_count(reach.index.size() + direct.index.size());
        for (int owner = 0; owner < n_owners; ++owner) {
            for (int r = reach.start[rank[owner]]; r < reach.start[rank[owner] + 1]; ++r) {
                position_[reach.index[r]] = first_.entries();
                first_.index.push_back(reach.index[r]);
            }
            for (int q = direct.start[owner]; q < direct.start[owner + 1]; ++q) {
                const int column = direct.index[q];
                moved[q] = column < n ? position_[column] : reach.entries() + links_.entries();
                if (column >= n) links_.index.push_back(column - n);
            }
            first_.end_row(), links_.end_row();
        }
        for (int& position : cols) position = moved[position];
    }

    linear_derivative_.assign(first_.index.size() + links_.index.size(), 0.0);
    auto next = cols.begin();
    for (double coefficient : terms.coefficient) linear_derivative_[*next++] += coefficient;
    for (Group& group : groups_) {
        group.gradient_destination.resize(group.n_outputs(gradient_stage) * group.stride);
        for (int k = 0; k < group.n_outputs(gradient_stage); ++k, next += group.count)
            std::copy(next, next + group.count, group.gradient_destination.begin() + k * group.stride);
    }
}

void Tape::set_parameters(const double* values) {
    for (Group& group : groups_) group.set_parameters(values);
    known_stages_ = 0;
    fixed_is_current_ = false;
}

void Tape::update_values(const double* x) {
    if (known_stages_ > 0 && (n == 0 || !std::memcmp(x, point_.data(), n * sizeof(double)))) return;
    known_stages_ = 0;
    std::copy(x, x + n, point_.begin());
    value_.assign(constant_.size(), 0.0);
    for (int level = 0; level < owners_by_level_.rows(); ++level) {
        runner.run(groups_by_level_[level], value_stage, point_.data(), nullptr, value_.data(), value_.size());
        const int* owners = owners_by_level_.index.data() + owners_by_level_.start[level];
        for_each(owners_by_level_.start[level + 1] - owners_by_level_.start[level], [&](int k) {
            const int owner = owners[k];
            double sum = value_[owner];
            for (int q = linear_.start[owner]; q < linear_.start[owner + 1]; ++q)
                sum += coefficient_[q] * point_[linear_.index[q]];
            value_[owner] = sum += constant_[owner];
            if (owner > m) point_[n + owner - m - 1] = sum;
        });
    }
    known_stages_ = 1;
}

double Tape::values(const double* x, double* rows) {
    update_values(x);
    std::copy(value_.begin(), value_.begin() + m, rows);
    return value_[m];
}

void Tape::update_derivatives(const double* x) {
    update_values(x);
    if (known_stages_ > 1) return;
    derivative_.resize(linear_derivative_.size());
    copy_long(linear_derivative_.data(), size_of(derivative_), derivative_.data());
    runner.run(all_groups_, gradient_stage, point_.data(), nullptr, derivative_.data(), derivative_.size());
    const double* link = derivative_.data() + first_.entries();
    for (std::size_t k = 0; n_intermediates_ > 0 && k < owners_by_level_.index.size(); ++k) {
        const int owner = owners_by_level_.index[k];
        if (links_.start[owner] == links_.start[owner + 1]) continue;
        for (int q = first_.start[owner]; q < first_.start[owner + 1]; ++q) position_[first_.index[q]] = q;
        for (int q = links_.start[owner]; q < links_.start[owner + 1]; ++q) {
            const double factor = link[q];
            const int used = owner_of(links_.index[q]);
            if (factor == 0) continue;
            for (int r = first_.start[used]; r < first_.start[used + 1]; ++r)
                derivative_[position_[first_.index[r]]] += factor * derivative_[r];
        }
    }
    known_stages_ = 2;
}

void Tape::derivatives(const double* x, double* gradient, double* jacobian) {
    update_derivatives(x);
    copy_long(derivative_.data(), first_.start[m], jacobian);
    std::fill(gradient, gradient + n, 0.0);
    for (int q = first_.start[m]; q < first_.start[m + 1]; ++q) gradient[first_.index[q]] = derivative_[q];
}

}  // namespace ipmx
