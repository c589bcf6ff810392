// Straight-line code under construction: folds constants, drops trivial operations, shares repeats.
#pragma once

#include <unordered_map>

#include "common/pattern.hpp"
#include "nl/op.hpp"

namespace ipmx {

// A computed value, or its negative: carrying the sign apart lets a and -a share all their work.
struct Value {
    int id = 0;
    bool negated = false;

    Value operator-() const { return {id, id != 0 && !negated}; }
    bool is_zero() const { return id == 0; }
};

class Algebra {
public:
    // Var reads slot `a`, Param reads constant `a`, Const is `value`; the rest combine earlier steps.
    struct Step {
        Op op;
        int a, b, c;
        double value;
        bool varies;  // with the variables
    };

    Algebra();
    const std::vector<Step>& steps() const { return steps_; }
    bool is_number(Value v) const { return steps_[v.id].op == Op::Const; }
    double number_of(Value v) const { return v.negated ? -steps_[v.id].value : steps_[v.id].value; }

    Value number(double value);
    Value input(Op op, int index);
    Value add(Value a, Value b);
    Value sub(Value a, Value b) { return add(a, -b); }
    Value mul(Value a, Value b);
    Value mul(double a, Value b) { return mul(number(a), b); }
    Value div(Value a, Value b);
    Value inverse(Value a) { return div(one, a); }
    Value square(Value a) { return mul(a, a); }
    Value power(Value a, Value b);
    Value select(Value condition, Value a, Value b);
    Value unary(Op op, Value a);
    Value binary(Op op, Value a, Value b);

    static constexpr Value zero{0, false}, one{1, false};

private:
    struct Key {
        std::uint64_t high, low;
        bool operator==(const Key& other) const { return high == other.high && low == other.low; }
    };
    struct KeyHash {
        std::size_t operator()(const Key& key) const { return key.high * 0x9E3779B97F4A7C15ULL + key.low; }
    };

    Value intern(const Key& key, const Step& step);
    Value emit(Op op, int a, int b = 0, int c = 0);
    int plain(Value v);
    Value integer_power(Value a, int k);

    std::vector<Step> steps_;
    std::unordered_map<Key, int, KeyHash> known_;
};

}  // namespace ipmx
