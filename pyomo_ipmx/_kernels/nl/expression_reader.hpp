// Reads one .nl expression into the graph, without recursion.
#pragma once

#include <cmath>
#include <optional>

#include "nl/scanner.hpp"

namespace ipmx {

inline std::optional<Op> fixed_arity_op(long long code) {
    // clang-format off
    switch (code) {
    case 0: return Op::Add;      case 1: return Op::Sub;        case 2: return Op::Mul;
    case 3: return Op::Div;      case 4: return Op::Mod;        case 5: case 76: case 78: return Op::Pow;
    case 6: return Op::Less;     case 13: return Op::Floor;     case 14: return Op::Ceil;
    case 15: return Op::Abs;     case 16: return Op::Neg;       case 20: return Op::Or;
    case 21: return Op::And;     case 22: case 68: return Op::Lt;
    case 23: case 62: return Op::Le;                            case 24: case 66: return Op::Eq;
    case 28: case 63: return Op::Ge;                            case 29: case 67: return Op::Gt;
    case 30: case 69: return Op::Ne;                            case 34: return Op::Not;
    case 35: case 72: return Op::If;                            case 37: return Op::Tanh;
    case 38: return Op::Tan;     case 39: return Op::Sqrt;      case 40: return Op::Sinh;
    case 41: return Op::Sin;     case 42: return Op::Log10;     case 43: return Op::Log;
    case 44: return Op::Exp;     case 45: return Op::Cosh;      case 46: return Op::Cos;
    case 47: return Op::Atanh;   case 48: return Op::Atan2;     case 49: return Op::Atan;
    case 50: return Op::Asinh;   case 51: return Op::Asin;      case 52: return Op::Acosh;
    case 53: return Op::Acos;    case 55: return Op::IntDiv;    case 56: return Op::Precision;
    case 57: return Op::Round;   case 58: return Op::Trunc;     case 73: return Op::Iff;
    case 77: return Op::Square;  case 79: return Op::Logistic;  case 80: return Op::SignPow;
    default: return std::nullopt;
    }
    // clang-format on
}

template <class Scanner>
class ExpressionReader {
public:
    ExpressionReader(Scanner& in, Graph& graph, int n_functions) : in_(in), graph_(graph), n_functions_(n_functions) {}

    // Returns the root, or -1 for the constant zero.
    int read() {
        auto& nodes = graph_.nodes;
        const int root = size_of(nodes);
        for (long long pending = 1; pending > 0; --pending) pending += token();
        if (nodes[root].op == Op::Const && nodes[root].value == 0) {
            nodes.pop_back();
            return -1;
        }
        graph_.close_expression(root);
        return root;
    }

private:
    void push(Node node) { graph_.nodes.push_back(node); }

    // Reads a token and returns the number of operands that follow it.
    int token() {
        const char key = in_.letter();
        int operands = 0;
        switch (key) {
            case 'o':
                return operation();
            case 'v':
                push(variable());
                break;
            case 'n':
            case 's':
            case 'l':
                push(Node::constant(constant(key)));
                break;
            case 'h':
                push(Node::make(Op::String, size_of(graph_.strings)));
                graph_.strings.push_back(in_.string());
                break;
            case 'f': {
                const int function = read_index(in_, n_functions_, "imported function");
                operands = read_count(in_);
                push(Node::make(Op::Call, function, operands));
                break;
            }
            default:
                in_.fail(std::string("expected an expression, found '") + key + "'");
        }
        in_.end_line();
        return operands;
    }

    double constant(char key) {
        if (key != 'n' && key != 's' && key != 'l') in_.fail("expected a constant");
        return key == 'n' ? in_.real() : key == 's' ? in_.short_constant() : in_.long_constant();
    }

    Node variable() {
        const int n = graph_.n_variables;
        const int index = read_index(in_, static_cast<long long>(n) + size_of(graph_.defined), "variable");
        return index < n ? Node::make(Op::Var, index) : Node::make(Op::Defined, index - n);
    }

    int operation() {
        const long long code = in_.opcode();
        if (const auto op = fixed_arity_op(code)) {
            in_.end_line();
            push(Node::make(*op));
            return arity(*op, 0);
        }
        switch (code) {
            case 54:
            case 59: {
                const int count = operand_count();
                push(Node::make(Op::Sum, 0, count));
                return count;
            }
            case 11:
                return chain(Op::Min);
            case 12:
                return chain(Op::Max);
            case 70:
                return chain(Op::And);
            case 71:
                return chain(Op::Or);
            case 64:
                piecewise_linear();
                return 0;
            case 60:
            case 61:
                in_.fail("the counting operator 'numberof' is not supported");
            case 65:
                in_.fail("if-then-else on strings is not supported");
            case 74:
            case 75:
                in_.fail("the logical operator 'alldiff' is not supported");
            default:
                in_.fail("unknown operator " + std::to_string(code));
        }
    }

    int operand_count() {
        in_.end_line();
        const int count = read_count(in_);
        if (count == 0) in_.fail("an operator has no operands");
        in_.end_line();
        return count;
    }

    // op(a, b, c) becomes op(op(a, b), c).
    int chain(Op op) {
        const int count = operand_count();
        chained_ += count;
        if (chained_ > total_bytes_) in_.fail("the file ends too early for the operands announced here");
        for (int k = 1; k < count; ++k) push(Node::make(op));
        return count;
    }

    // Written as s_0 x + sum_k (s_k+1 - s_k) max(x, b_k), plus the constant that makes it 0 at 0.
    void piecewise_linear() {
        const int slopes = operand_count();
        Reals table;
        for (long long k = 0; k < 2LL * slopes - 1; ++k) {
            table.push_back(constant(in_.letter()));
            in_.end_line();
        }
        if (in_.letter() != 'v') in_.fail("expected the variable of a piecewise-linear term");
        const Node x = variable();
        in_.end_line();
        push(Node::make(Op::Sum, 0, slopes + 1));
        for (Node node : {Node::make(Op::Mul), Node::constant(table[0]), x}) push(node);
        double at_zero = 0;
        for (std::size_t k = 1; k < table.size(); k += 2) {
            const double change = table[k + 1] - table[k - 1];
            const Node b = Node::constant(table[k]);
            at_zero += change * std::max(b.value, 0.0);
            // A tie goes to the first operand: at a breakpoint the slope is the one nearer to 0.
            const bool x_first = b.value <= 0;
            for (Node node : {Node::make(Op::Mul), Node::constant(change), Node::make(Op::Max)}) push(node);
            push(x_first ? x : b);
            push(x_first ? b : x);
        }
        push(Node::constant(-at_zero));
    }

    Scanner& in_;
    Graph& graph_;
    int n_functions_;
    std::size_t chained_ = 0, total_bytes_ = in_.remaining();
};

}  // namespace ipmx
