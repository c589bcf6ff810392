#include "tape/program.hpp"

#include <algorithm>

#include "tape/differentiate.hpp"

namespace ipmx {
namespace {

bool is_costly(Op op) { return (op >= Op::Sqrt && op <= Op::Atanh) || (op >= Op::Pow && op <= Op::SignPow); }

// A constant that is the same in all terms becomes a literal; the others are read from data columns.
std::vector<Value> bind_constants(const Shape& shape, Algebra& algebra, Program& program) {
    std::vector<Value> values;
    for (const Token& token : shape.tokens) {
        if (token.op != Op::Const && token.op != Op::Param) continue;
        const int k = size_of(values);
        const auto constant = [&](int term, int which) {
            return shape.constants[static_cast<std::size_t>(term) * shape.n_constants + which];
        };
        const auto in_all_terms = [&](auto holds) {
            int term = 0;
            while (term < shape.count() && holds(term)) ++term;
            return term == shape.count();
        };
        const bool is_parameter = token.op == Op::Param;
        if (!is_parameter && in_all_terms([&](int t) { return constant(t, k) == constant(0, k); })) {
            values.push_back(algebra.number(constant(0, k)));
            continue;
        }
        // Equal columns are read once, which lets sin(x - c) and cos(x - c) share their argument.
        int column = 0;
        for (; column < size_of(program.varying); ++column) {
            const int other = program.varying[column];
            const bool same_kind = (program.is_parameter[column] != 0) == is_parameter;
            if (same_kind && in_all_terms([&](int t) { return constant(t, k) == constant(t, other); })) break;
        }
        if (column == size_of(program.varying)) {
            program.varying.push_back(k);
            program.is_parameter.push_back(is_parameter);
        }
        values.push_back(algebra.input(Op::Param, column));
    }
    return values;
}

class Assembler {
public:
    Assembler(const Algebra& algebra, Program& program)
        : steps_(algebra.steps()),
          program_(program),
          first_stage_(steps_.size(), -1),
          saved_column_(steps_.size(), -1) {}

    // Finds the steps that the stage needs. Call it for the stages in order.
    void plan(int stage, const std::vector<Value>& outputs) {
        std::vector<bool>& needed = needed_[stage];
        needed.assign(steps_.size(), false);
        for (Value output : outputs) needed[output.id] = true;
        for (int id = size_of(steps_) - 1; id >= 0; --id) {
            if (!needed[id]) continue;
            if (first_stage_[id] < 0) first_stage_[id] = stage;
            if (!is_reused(id, stage))
                for (int k = 0; k < arity(steps_[id].op, 0); ++k) needed[operand(id, k)] = true;
            else if (saved_column_[id] < 0)
                saved_column_[id] = size_of(program_.varying) + program_.n_saved++;
        }
    }

    void assemble(int stage, const std::vector<Value>& outputs) {
        const int count = size_of(steps_);
        Ints last_use(count, -1), reg(count, -1), spare, output_ids;
        for (int id = 0; id < count; ++id)
            if (needed_[stage][id] && !is_reused(id, stage))
                for (int k = 0; k < arity(steps_[id].op, 0); ++k) last_use[operand(id, k)] = id;
        for (Value output : outputs) output_ids.push_back(output.id);
        const Pattern outputs_of = bucket(count, output_ids);

        int n_registers = 0;
        auto& code = program_.code[stage];
        for (int id = 0; id < count; ++id) {
            if (!needed_[stage][id]) continue;
            if (spare.empty()) spare.push_back(n_registers++);
            reg[id] = spare.back();
            spare.pop_back();
            const Algebra::Step& step = steps_[id];
            Instruction instruction{step.op, reg[id], {step.a, 0, 0}, saved_column_[id], step.value};
            if (is_reused(id, stage)) {
                instruction = {Op::Param, reg[id], {saved_column_[id], 0, 0}, -1, 0};
            } else {
                const int operands = arity(step.op, 0);
                for (int k = 0; k < operands; ++k) instruction.operand[k] = reg[operand(id, k)];
                for (int k = 0; k < operands; ++k) {
                    if (last_use[operand(id, k)] != id) continue;
                    last_use[operand(id, k)] = -1;
                    spare.push_back(instruction.operand[k]);
                }
            }
            code.push_back(instruction);
            for (int q = outputs_of.start[id]; q < outputs_of.start[id + 1]; ++q) {
                const int k = outputs_of.index[q];
                code.push_back({Op::Sum, 0, {reg[id], k, 0}, -1, outputs[k].negated ? -1.0 : 1.0});
            }
            if (last_use[id] < 0) spare.push_back(reg[id]);
        }
        program_.n_registers = std::max(program_.n_registers, n_registers);
    }

private:
    bool is_reused(int id, int stage) const { return is_costly(steps_[id].op) && first_stage_[id] < stage; }
    int operand(int id, int k) const { return k == 0 ? steps_[id].a : k == 1 ? steps_[id].b : steps_[id].c; }

    const std::vector<Algebra::Step>& steps_;
    Program& program_;
    Ints first_stage_, saved_column_;
    std::array<std::vector<bool>, 3> needed_;
};

// An imported function has every derivative, and no code.
Program program_of_call(const Shape& shape) {
    Program program;
    for (int j = 0; j < shape.n_slots; ++j) {
        program.gradient_slots.push_back(j);
        for (int i = 0; i <= j; ++i) program.hessian_slots.emplace_back(j, i);
    }
    return program;
}

}  // namespace

Program compile(const Shape& shape) {
    if (shape.is_call()) return program_of_call(shape);
    Program program;
    Algebra algebra;
    const Derivatives derivatives = differentiate(shape, bind_constants(shape, algebra, program), algebra);
    std::array<std::vector<Value>, 3> outputs;
    outputs[value_stage].push_back(derivatives.value);
    for (const auto& [slot, value] : derivatives.gradient) {
        program.gradient_slots.push_back(slot);
        outputs[gradient_stage].push_back(value);
    }
    program.constant_hessian = true;
    for (const auto& [key, value] : derivatives.hessian) {
        program.hessian_slots.emplace_back(high_slot(key), low_slot(key));
        outputs[hessian_stage].push_back(value);
        if (algebra.steps()[value.id].varies) program.constant_hessian = false;
    }
    Assembler assembler(algebra, program);
    for (int stage = 0; stage < 3; ++stage) assembler.plan(stage, outputs[stage]);
    for (int stage = 0; stage < 3; ++stage) assembler.assemble(stage, outputs[stage]);
    return program;
}

}  // namespace ipmx
