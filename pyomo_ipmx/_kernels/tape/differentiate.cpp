// Second-order forward mode. Unlike reverse mode it never multiplies the undefined derivative of a
// branch not taken by zero.
#include "tape/differentiate.hpp"

#include <algorithm>
#include <cmath>

namespace ipmx {
namespace {

constexpr Value zero = Algebra::zero, one = Algebra::one;

// phi(base), with phi' and phi'' not yet multiplied into the base's derivatives. A run of unary
// operations then costs scalars only.
struct Jet {
    Value value, first = one, second = zero;
    Sparse gradient, hessian;

    bool is_passive() const { return gradient.empty(); }
};

// A function's value and its first two derivatives at a point.
struct Taylor {
    Value value, first, second;
};

class Differentiator {
public:
    explicit Differentiator(Algebra& algebra) : A(algebra) {}

    Derivatives run(const Shape& shape, const std::vector<Value>& constants) {
        int next_constant = shape.n_constants;
        for (auto token = shape.tokens.rbegin(); token != shape.tokens.rend(); ++token) {
            const Op op = token->op;
            if (op == Op::Const || op == Op::Param) {
                stack_.push_back(passive(constants[--next_constant]));
            } else if (op == Op::Var) {
                stack_.push_back({A.input(Op::Var, token->arg), one, zero, {{token->arg, one}}, {}});
            } else if (op == Op::Sum) {
                for (int k = 1; k < token->arg; ++k) combine(Op::Add);
            } else if (op == Op::If) {
                const Value condition = pop().value;
                Jet a = pop(), b = pop();
                stack_.push_back(choose(condition, a, b));
            } else if (arity(op, 0) == 2) {
                combine(op);
            } else {
                Jet a = pop();
                stack_.push_back(compose(elementary(op, a.value), a));
            }
        }
        Jet root = pop();
        expand(root);
        return {root.value, root.gradient, root.hessian};
    }

private:
    static Jet passive(Value value) { return {value, one, zero, {}, {}}; }

    Jet pop() {
        Jet top = std::move(stack_.back());
        stack_.pop_back();
        return top;
    }

    void combine(Op op) {
        Jet a = pop(), b = pop();
        stack_.push_back(binary(op, a, b));
    }

    template <class Join>
    static Sparse merge(const Sparse& a, const Sparse& b, Join join) {
        Sparse out;
        for (auto i = a.begin(), j = b.begin(); i != a.end() || j != b.end();) {
            const int key = j == b.end() ? i->first : i == a.end() ? j->first : std::min(i->first, j->first);
            const Value u = i != a.end() && i->first == key ? (i++)->second : zero;
            const Value v = j != b.end() && j->first == key ? (j++)->second : zero;
            if (const Value joined = join(u, v); !joined.is_zero()) out.emplace_back(key, joined);
        }
        return out;
    }

    Sparse weighted(Value s, const Sparse& a, Value t, const Sparse& b) {
        return merge(a, b, [&](Value u, Value v) {
            const Value su = A.mul(s, u);
            return A.add(su, A.mul(t, v));
        });
    }

    // Adds the lower triangle of s a b' to the Hessian.
    void add_outer(Sparse& hessian, Value s, const Sparse& a, const Sparse& b) {
        if (s.is_zero()) return;
        Sparse outer;
        for (const auto& [i, u] : a)
            for (const auto& [j, v] : b)
                if (j <= i) outer.emplace_back(pair_key(i, j), A.mul(A.mul(s, u), v));
        hessian = weighted(one, hessian, one, outer);
    }

    void expand(Jet& a) {
        a.hessian = weighted(a.first, a.hessian, zero, {});
        add_outer(a.hessian, a.second, a.gradient, a.gradient);
        a.gradient = weighted(a.first, a.gradient, zero, {});
        a.first = one, a.second = zero;
    }

    Jet compose(const Taylor& f, Jet& a) {
        if (a.is_passive() || (f.first.is_zero() && f.second.is_zero())) return passive(f.value);
        const Value curvature = A.mul(f.second, A.square(a.first));
        const Value second = A.add(curvature, A.mul(f.first, a.second));
        return {f.value, A.mul(f.first, a.first), second, std::move(a.gradient), std::move(a.hessian)};
    }

    // f(a, b) from its partial derivatives.
    Jet compose(Value f, Value fa, Value fb, Value faa, Value fab, Value fbb, Jet& a, Jet& b) {
        if (b.is_passive()) return compose({f, fa, faa}, a);
        if (a.is_passive()) return compose({f, fb, fbb}, b);
        expand(a), expand(b);
        Jet out{f, one, zero, weighted(fa, a.gradient, fb, b.gradient), weighted(fa, a.hessian, fb, b.hessian)};
        add_outer(out.hessian, faa, a.gradient, a.gradient);
        add_outer(out.hessian, fab, a.gradient, b.gradient);
        add_outer(out.hessian, fab, b.gradient, a.gradient);
        add_outer(out.hessian, fbb, b.gradient, b.gradient);
        return out;
    }

    Jet choose(Value condition, Jet& a, Jet& b) {
        expand(a), expand(b);
        const auto pick = [&](Value u, Value v) { return A.select(condition, u, v); };
        return {pick(a.value, b.value), one, zero, merge(a.gradient, b.gradient, pick),
                merge(a.hessian, b.hessian, pick)};
    }

    Value sign(Value a) { return A.select(A.binary(Op::Lt, a, zero), -one, one); }

    // c a^p, but 0 where c is 0, so that x^1 and x^0 with a computed exponent have derivatives at 0.
    Value scaled_power(Value c, Value a, Value p) { return A.select(c, A.mul(c, A.power(a, p)), zero); }

    // s |a|^b for a sign s, or plain a^b for s = 1.
    Jet power(Value f, Value base, Value s, Jet& a, Jet& b) {
        const Value p = b.value, p1 = A.sub(p, one);
        const Value fa = scaled_power(p, base, p1);
        const Value factor = A.mul(p, p1);
        const Value faa = A.mul(s, scaled_power(factor, base, A.sub(p1, one)));
        if (b.is_passive()) return compose({f, fa, faa}, a);
        const Value log = A.select(base, A.unary(Op::Log, base), zero);
        const Value fb = A.mul(f, log), lower = A.power(base, p1);
        const Value fab = A.mul(lower, A.add(one, A.mul(p, log)));
        return compose(f, fa, fb, faa, fab, A.mul(fb, log), a, b);
    }

    Jet binary(Op op, Jet& a, Jet& b) {
        const Value u = a.value, v = b.value;
        switch (op) {
            case Op::Add:
                return compose(A.add(u, v), one, one, zero, zero, zero, a, b);
            case Op::Sub:
                return compose(A.sub(u, v), one, -one, zero, zero, zero, a, b);
            case Op::Mul:
                return compose(A.mul(u, v), v, u, zero, one, zero, a, b);
            case Op::Div: {
                const Value f = A.div(u, v), r = A.inverse(v), fb = -A.mul(f, r), fab = -A.square(r);
                return compose(f, r, fb, zero, fab, A.mul(-2, A.mul(fb, r)), a, b);
            }
            case Op::Pow:
                return power(A.power(u, v), u, one, a, b);
            case Op::SignPow: {
                const Value f = A.binary(op, u, v), size = A.unary(Op::Abs, u);
                return power(f, size, sign(u), a, b);
            }
            case Op::Atan2: {
                const Value f = A.binary(op, u, v), uu = A.square(u), r = A.inverse(A.add(uu, A.square(v)));
                const Value fa = A.mul(v, r), fb = -A.mul(u, r), faa = A.mul(2, A.mul(fa, fb)), fb2 = A.square(fb);
                return compose(f, fa, fb, faa, A.sub(fb2, A.square(fa)), -faa, a, b);
            }
            case Op::Min:
            case Op::Max: {
                Jet out = choose(A.binary(op == Op::Min ? Op::Le : Op::Ge, u, v), a, b);
                out.value = A.binary(op, u, v);
                return out;
            }
            case Op::Less: {
                Jet difference = binary(Op::Sub, a, b), nothing = passive(zero);
                return binary(Op::Max, difference, nothing);
            }
            case Op::Mod: {
                const Value f = A.binary(op, u, v);
                return compose(f, one, -A.binary(Op::IntDiv, u, v), zero, zero, zero, a, b);
            }
            default:
                return passive(A.binary(op, u, v));  // piecewise constant
        }
    }

    // f' = s / sqrt(r) with r = c + d u^2, so f'' = -d u f' / r.
    Taylor inverse_root(Value f, Value u, Value s, Value c, Value d) {
        const Value r = A.add(c, A.mul(d, A.square(u))), first = A.div(s, A.unary(Op::Sqrt, r));
        return {f, first, -A.div(A.mul(A.mul(d, u), first), r)};
    }

    Taylor elementary(Op op, Value u) {
        const Value f = A.unary(op, u);
        switch (op) {
            case Op::Neg:
                return {f, -one, zero};
            case Op::Abs:
                return {f, sign(u), zero};
            case Op::Square:
                return {f, A.add(u, u), A.number(2)};
            case Op::Exp:
                return {f, f, f};
            case Op::Sin:
                return {f, A.unary(Op::Cos, u), -f};
            case Op::Cos:
                return {f, -A.unary(Op::Sin, u), -f};
            case Op::Sinh:
                return {f, A.unary(Op::Cosh, u), f};
            case Op::Cosh:
                return {f, A.unary(Op::Sinh, u), f};
            case Op::Asin:
                return inverse_root(f, u, one, one, -one);
            case Op::Acos:
                return inverse_root(f, u, -one, one, -one);
            case Op::Asinh:
                return inverse_root(f, u, one, one, one);
            case Op::Acosh:
                return inverse_root(f, u, one, -one, one);
            case Op::Sqrt: {
                const Value first = A.div(A.number(0.5), f);
                return {f, first, A.mul(-2, A.mul(first, A.square(first)))};
            }
            case Op::Log:
            case Op::Log10: {
                const Value r = A.inverse(u), first = A.mul(op == Op::Log ? 1 : 1 / std::log(10.0), r);
                return {f, first, -A.mul(first, r)};
            }
            case Op::Logistic: {
                const Value rest = A.unary(op, -u), first = A.mul(f, rest);
                return {f, first, A.mul(first, A.sub(rest, f))};
            }
            case Op::Tan:
            case Op::Tanh: {
                const Value first = op == Op::Tan ? A.add(one, A.square(f)) : A.square(A.inverse(A.unary(Op::Cosh, u)));
                return {f, first, A.mul(op == Op::Tan ? 2 : -2, A.mul(f, first))};
            }
            case Op::Atan:
            case Op::Atanh: {
                const Value first = A.inverse(A.add(one, op == Op::Atan ? A.square(u) : -A.square(u)));
                return {f, first, A.mul(op == Op::Atan ? -2 : 2, A.mul(u, A.square(first)))};
            }
            default:
                return {f, zero, zero};  // piecewise constant
        }
    }

    Algebra& A;
    std::vector<Jet> stack_;
};

}  // namespace

Derivatives differentiate(const Shape& shape, const std::vector<Value>& constants, Algebra& algebra) {
    return Differentiator(algebra).run(shape, constants);
}

}  // namespace ipmx
