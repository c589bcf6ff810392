#include "tape/algebra.hpp"

#include <cmath>
#include <cstring>

#include "simd/scalar_math.hpp"

namespace ipmx {

Algebra::Algebra() {
    number(0);
    number(1);
}

Value Algebra::intern(const Key& key, const Step& step) {
    const auto [entry, is_new] = known_.try_emplace(key, size_of(steps_));
    if (is_new) steps_.push_back(step);
    return {entry->second, false};
}

Value Algebra::number(double value) {
    const double size = std::abs(value);
    std::uint64_t bits;
    std::memcpy(&bits, &size, sizeof bits);
    const Value v = intern({static_cast<std::uint64_t>(Op::Const), bits}, {Op::Const, 0, 0, 0, size, false});
    return value < 0 ? -v : v;
}

Value Algebra::input(Op op, int index) {
    return intern({static_cast<std::uint64_t>(op), static_cast<std::uint64_t>(index)},
                  {op, index, 0, 0, 0, op == Op::Var});
}

Value Algebra::emit(Op op, int a, int b, int c) {
    const auto pack = [](int high, int low) {
        return static_cast<std::uint64_t>(high) << 32 | static_cast<std::uint64_t>(low);
    };
    const bool varies = steps_[a].varies || steps_[b].varies || steps_[c].varies;
    return intern({pack(c, static_cast<int>(op)), pack(a, b)}, {op, a, b, c, 0, varies});
}

int Algebra::plain(Value v) { return v.negated ? emit(Op::Neg, v.id).id : v.id; }

Value Algebra::add(Value a, Value b) {
    if (a.is_zero()) return b;
    if (b.is_zero()) return a;
    if (is_number(a) && is_number(b)) return number(number_of(a) + number_of(b));
    if (a.id > b.id) std::swap(a, b);
    const Value v = emit(a.negated == b.negated ? Op::Add : Op::Sub, a.id, b.id);
    return a.negated ? -v : v;
}

Value Algebra::mul(Value a, Value b) {
    if (a.is_zero() || b.is_zero()) return zero;
    if (is_number(a) && is_number(b)) return number(number_of(a) * number_of(b));
    if (a.id > b.id) std::swap(a, b);
    const Value v = a.id == one.id ? Value{b.id, false} : emit(Op::Mul, a.id, b.id);
    return a.negated != b.negated ? -v : v;
}

Value Algebra::div(Value a, Value b) {
    if (is_number(a) && is_number(b)) return number(number_of(a) / number_of(b));
    const Value v = b.id == one.id ? Value{a.id, false} : emit(Op::Div, a.id, b.id);
    return a.negated != b.negated ? -v : v;
}

Value Algebra::integer_power(Value a, int k) {
    Value result = one;
    for (; k > 0; k /= 2, a = square(a))
        if (k % 2) result = mul(result, a);
    return result;
}

Value Algebra::power(Value a, Value b) {
    if (is_number(b)) {
        const double p = std::abs(number_of(b));
        if (p <= 10 && 2 * p == std::floor(2 * p)) {
            Value v = integer_power(a, static_cast<int>(p));
            if (p != std::floor(p)) v = mul(v, unary(Op::Sqrt, a));
            return b.negated ? inverse(v) : v;
        }
    }
    return binary(Op::Pow, a, b);
}

Value Algebra::select(Value condition, Value a, Value b) {
    if (is_number(condition)) return condition.is_zero() ? b : a;
    if (a.id == b.id && a.negated == b.negated) return a;
    const int first = plain(a), second = plain(b);
    return emit(Op::If, condition.id, first, second);
}

Value Algebra::unary(Op op, Value a) {
    if (op == Op::Neg) return -a;
    if (op == Op::Square) return square(a);
    if (is_number(a)) return number(apply(op, number_of(a), 0));
    if (op == Op::Cos || op == Op::Cosh || op == Op::Abs) return emit(op, a.id);
    if (op == Op::Sin && a.negated) return -emit(op, a.id);
    return emit(op, plain(a));
}

Value Algebra::binary(Op op, Value a, Value b) {
    if (is_number(a) && is_number(b)) return number(apply(op, number_of(a), number_of(b)));
    const int first = plain(a), second = plain(b);
    return emit(op, first, second);
}

}  // namespace ipmx
