// The inner loops. They are compiled once per instruction set, and one table is chosen at run time.
//
// Those files use raw pointers and no library templates: the linker keeps one copy of a template,
// and it might keep one that this processor cannot run.
#pragma once

#include <cstddef>

#include "nl/op.hpp"

namespace ipmx {

// --- Shape programs ---

constexpr int lanes = 8;        // groups are padded to a multiple of this many terms
constexpr int block_size = 64;  // terms per pass over a program; its registers then stay in the first cache

// Const fills with `value`. Var gathers slot operand[0]; Param reads data column operand[0].
// Sum adds value * weight * register operand[0] to output operand[1]. The rest is arithmetic on registers.
struct Instruction {
    Op op;
    int result, operand[3];
    int save_to;  // data column that keeps the result, or -1
    double value;
};

// Arrays by term have `stride` entries per slot, column or output.
struct Batch {
    const Instruction *code, *code_end;
    int count;
    std::size_t stride;
    const double* point;
    const int *slots, *owner, *destination;
    double* data;
    const double *weight, *multiplier;  // a term counts weight * multiplier[owner], if there are multipliers
};

struct Registers {
    double* values;  // block_size for each register
    const double** at;
};

// --- Frontal matrices ---

constexpr int pivot_block = 48;  // pivots between two updates of the rest of the front

// The first `p` of a symmetric front's `size` columns, and what elimination makes of them.
struct Panel {
    double* a;   // lower triangle by columns; leading dimension `ld`, a multiple of 4; padding is zero
    double* d;   // the inverse of D: diagonal entry and subdiagonal entry of each pivot
    int* index;  // the front's rows, permuted with the pivots
    int size, p, ld;
    int eliminated;  // pivots so far
};

struct PivotSearch {
    double threshold, negligible;
    int next;  // the column to try
    int negative;
    bool exhausted, singular;
};

constexpr int thin_front = 24;  // rows

// An entry of L, and the inverse of a 2x2 pivot, by the matrix's positions.
struct Link {
    double value;
    int row, col;
};
struct PivotPair {
    double d11, d21, d22;
    int first, second;
};

// Where a thin front's elimination writes. The two lists are advanced.
struct ThinFactors {
    Link* links;
    PivotPair* pairs;
    double* inverse;  // of the 1x1 pivots, by position; 1 elsewhere
    double *l, *w;    // `depth` columns of L and of L D, with the panel's `ld`
    int depth;
    unsigned open;  // a bit for each column that found no pivot
};

// C -= L W' on and below the diagonal. C has `rows` by `cols` entries; L and W share `ld`.
struct Update {
    double* c;
    int ldc, rows, cols;
    const double *l, *w;
    int ld, depth;
    bool overwrite;  // treat C as zero
};

// --- Steps ---

// A vector v, and its two steps a and b.
struct Blended {
    const double *v, *a, *b;
};

struct Kernels {
    const char* name;
    void (*run_terms)(const Batch& batch, int first, int last, Registers registers, double* out);
    // Eliminates up to pivot_block + 1 columns and leaves L D for them in w.
    void (*eliminate)(Panel& panel, PivotSearch& search, double* w);
    void (*eliminate_thin)(const Panel& panel, PivotSearch& search, ThinFactors& out);
    void (*small_update)(const Update& update);
    // Does share `part` of `parts`. `packed` needs (rows + 32) * depth entries.
    void (*large_update)(const Update& update, double* packed, int part, int parts);
    // x holds `count` interleaved vectors, one or two. `work` needs count * ld entries.
    void (*forward)(const Panel& panel, double* x, int count, double* work);
    void (*backward)(const Panel& panel, double* x, int count, double* work);
    // Adds to the 6 by 6 form of a `Blend`.
    void (*blend_form)(const Blended& primal, const Blended& dual, int first, int last, double (*form)[6]);
};

const Kernels& kernels();

}  // namespace ipmx
