// The contents of an .nl file.
#pragma once

#include <optional>
#include <string_view>

#include "nl/graph.hpp"

namespace ipmx {

struct Suffix {
    std::string name;
    int kind;  // 0 variables, 1 rows, 2 objectives, 3 the problem
    Ints index;
    Reals value;
};

struct NlFile {
    bool binary = false;  // in this machine's byte order, which calls for a binary .sol
    std::vector<long long> options;
    std::optional<double> vbtol;
    long long flags = 0;
    Graph graph;
    Ints maximize, integers;
    Reals x_lower, x_upper, c_lower, c_upper, x0, duals;
    Ints complementarity;  // pairs: row, variable
    std::vector<Suffix> suffixes;
    std::vector<std::string> functions;
};

// Throws ModelError, with the line or byte, for anything but a complete and consistent file.
NlFile read_nl(std::string_view data);

}  // namespace ipmx
