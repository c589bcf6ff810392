// Which parts of a model are linear, for presolve.
#include "tape/tape.hpp"

namespace ipmx {

const Linearity& Tape::linearity() {
    if (linearity_) return *linearity_;
    std::vector<char> is_varying(first_.entries() + links_.entries()), is_nonlinear(n + n_intermediates_),
        is_opaque(first_.rows());
    for (const Group& group : groups_)
        for (int i = 0; !group.program->is_affine() && i < group.count; ++i) {
            is_opaque[group.owner[i]] |= !group.program->is_smooth;
            for (int k = 0; k < group.n_slots; ++k) is_nonlinear[group.column(k, i)] = true;
            for (int k = 0; k < group.n_outputs(gradient_stage); ++k)
                is_varying[group.gradient_destination[k * group.stride + i]] = true;
        }
    for (int k = 0; n_intermediates_ > 0 && k < owners_by_level_.entries(); ++k) {
        const int owner = owners_by_level_.index[k];
        for (int q = first_.start[owner]; q < first_.start[owner + 1]; ++q) position_[first_.index[q]] = q;
        for (int q = links_.start[owner]; q < links_.start[owner + 1]; ++q) {
            const int used = owner_of(links_.index[q]);
            is_opaque[owner] |= is_opaque[used];
            for (int r = first_.start[used]; r < first_.start[used + 1]; ++r)
                is_varying[position_[first_.index[r]]] |= is_varying[r] | is_varying[first_.entries() + q];
        }
    }
    for (int k = 0; k < n_intermediates_; ++k)
        for (int q = first_.start[owner_of(k)]; is_nonlinear[n + k] && q < first_.start[owner_of(k) + 1]; ++q)
            is_nonlinear[first_.index[q]] = true;
    is_varying.resize(first_.start[m]), is_nonlinear.resize(n), is_opaque.resize(m);
    return linearity_.emplace(Linearity{std::move(is_varying), std::move(is_nonlinear), std::move(is_opaque)});
}

}  // namespace ipmx
