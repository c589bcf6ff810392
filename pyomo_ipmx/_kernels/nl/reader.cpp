// The format is that of D. M. Gay, "Writing .nl Files".
#include "nl/reader.hpp"

#include <array>
#include <numeric>

#include "nl/expression_reader.hpp"

namespace ipmx {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

struct Header {
    char format;
    long long arithmetic;
    int jacobian_entries, gradient_entries;
};

// A header line of at least `required` counts, none of which the file is too short to hold.
std::array<int, 6> header_line(TextScanner& in, int required, bool bounded = true) {
    std::array<int, 6> fields{};
    for (int k = 0; k < 6 && (k < required || in.line_has_more()); ++k) {
        const long long value = in.integer();
        if (value < 0 || value > (1 << 30)) in.fail("the header's count " + std::to_string(value) + " is out of range");
        if (bounded && static_cast<std::size_t>(value) > in.remaining())
            in.fail("the header announces " + std::to_string(value) + " items, more than the file can hold");
        fields[k] = static_cast<int>(value);
    }
    return fields;
}

void mark_integers(TextScanner& in, NlFile& file, const std::array<int, 6>& nonlinear,
                   const std::array<int, 6>& discrete) {
    const auto ending_at = [&](int end, long long count) {
        if (count > end || end > file.graph.n_variables) in.fail("there are more integer variables than variables");
        for (int j = end - static_cast<int>(count); j < end; ++j) file.integers.push_back(j);
    };
    ending_at(nonlinear[2], discrete[2]);
    ending_at(nonlinear[0], discrete[3]);
    ending_at(nonlinear[1], discrete[4]);
    ending_at(file.graph.n_variables, static_cast<long long>(discrete[0]) + discrete[1]);
}

Header read_header(TextScanner& in, NlFile& file) {
    Header header{};
    if (in.at_end()) in.fail("the file is empty");
    header.format = in.letter();
    if (header.format >= 'A' && header.format <= 'Z') header.format += 'a' - 'A';
    if (std::string_view("gbzh").find(header.format) == std::string_view::npos)
        in.fail("this is not an .nl file: it must start with 'g' (text) or 'b' (binary)");
    const int n_options = in.line_has_more() ? read_index(in, 10, "option count") : 0;
    for (int k = 0; k < n_options; ++k) file.options.push_back(in.line_has_more() ? static_cast<int>(in.integer()) : 0);
    if (n_options > 1 && file.options[1] == 3) file.vbtol = in.line_has_more() ? in.real() : 0.0;
    in.skip_line();

    const auto sizes = header_line(in, 3);
    if (sizes[5] > 0)
        in.fail("the model has " + std::to_string(sizes[5]) + " logical constraint(s), which are not supported");
    Graph& graph = file.graph;
    graph.n_variables = sizes[0];
    in.skip_line();
    header_line(in, 2), in.skip_line();
    header_line(in, 2), in.skip_line();
    const auto nonlinear = header_line(in, 2);
    in.skip_line();
    const auto misc = header_line(in, 2, false);
    if (static_cast<std::size_t>(misc[1]) > in.remaining()) in.fail("there are more functions than the file can hold");
    header.arithmetic = misc[2];
    file.flags = misc[3];
    in.skip_line();
    mark_integers(in, file, nonlinear, header_line(in, 2));
    in.skip_line();
    const auto entries = header_line(in, 2);
    header.jacobian_entries = entries[0];
    header.gradient_entries = entries[1];
    in.skip_line();
    header_line(in, 2, false), in.skip_line();
    const auto defined = header_line(in, 3);
    const long long n_defined = std::accumulate(defined.begin(), defined.end(), 0LL);
    if (static_cast<std::size_t>(n_defined) > in.remaining())
        in.fail("the header announces more than the file can hold");
    in.skip_line();

    graph.rows.resize(sizes[1]);
    graph.objectives.resize(sizes[2]);
    graph.defined.resize(checked_count(n_defined));
    file.maximize.resize(sizes[2]);
    file.functions.resize(misc[1]);
    return header;
}

template <class Scanner>
class BodyReader {
public:
    BodyReader(Scanner in, const Header& header, NlFile& file)
        : in_(in),
          header_(header),
          file_(file),
          graph_(file.graph),
          expressions_(in_, graph_, size_of(file.functions)),
          n_(graph_.n_variables),
          m_(size_of(graph_.rows)),
          has_row_(m_),
          has_objective_(graph_.objectives.size()),
          has_defined_(graph_.defined.size()) {}

    void read() {
        // Reserving touches no page, and saves the copies of a growing array.
        graph_.nodes.reserve(std::min<std::size_t>(in_.remaining() / 5, 1 << 25));
        graph_.linear_index.reserve(header_.jacobian_entries + static_cast<std::size_t>(header_.gradient_entries));
        graph_.linear_coefficient.reserve(graph_.linear_index.capacity());
        while (!in_.at_end()) segment(in_.letter());
        require_all(has_row_, "C", 0);
        require_all(has_objective_, "O", 0);
        require_all(has_defined_, "V", n_);
        if (size_of(file_.c_lower) != m_) missing("its r segment");
        if (size_of(file_.x_lower) != n_) missing("its b segment");
        if (jacobian_entries_ < header_.jacobian_entries) missing("part of its J segments");
        if (gradient_entries_ < header_.gradient_entries) missing("part of its G segments");
        file_.x0.resize(n_);
        file_.duals.resize(m_);
    }

private:
    void segment(char key) {
        switch (key) {
            case 'C': {
                const int i = first_time(has_row_, read_index(in_, m_, "constraint"));
                in_.end_line();
                graph_.rows[i].root = expressions_.read();
                return;
            }
            case 'O': {
                const int i = first_time(has_objective_, read_index(in_, size_of(graph_.objectives), "objective"));
                file_.maximize[i] = in_.integer() != 0;
                in_.end_line();
                graph_.objectives[i].root = expressions_.read();
                return;
            }
            case 'V':
                return defined_variable();
            case 'J':
                jacobian_entries_ += linear_segment(graph_.rows, "constraint");
                return;
            case 'G':
                gradient_entries_ += linear_segment(graph_.objectives, "objective");
                return;
            case 'r':
                return bounds(m_, file_.c_lower, file_.c_upper, true);
            case 'b':
                return bounds(n_, file_.x_lower, file_.x_upper, false);
            case 'x':
                return start_values(file_.x0, n_, "variable");
            case 'd':
                return start_values(file_.duals, m_, "constraint");
            case 'k':
            case 'K':
                for (int k = count_line(); k > 0; --k) in_.integer(), in_.end_line();
                return;
            case 'S':
                return suffix();
            case 'F': {
                const int i = read_index(in_, size_of(file_.functions), "imported function");
                in_.integer(), in_.integer();
                file_.functions[i] = in_.name();
                return in_.end_line();
            }
            case 'L':
                in_.fail("logical constraints are not supported");
            default:
                in_.fail(std::string("expected a segment, found '") + key + "'");
        }
    }

    int first_time(std::vector<bool>& seen, int i) {
        if (seen[i]) in_.fail("this segment appears twice");
        seen[i] = true;
        return i;
    }

    int count_line() {
        const int count = read_count(in_);
        in_.end_line();
        return count;
    }

    double number() {
        const double value = in_.real();
        if (std::isnan(value)) in_.fail("a number is NaN");
        return value;
    }

    void linear_part(Function& function, int count, long long limit) {
        function.linear_start = checked_count(graph_.linear_index.size());
        function.linear_count = count;
        for (int k = 0; k < count; ++k) {
            graph_.linear_index.push_back(read_index(in_, limit, "variable"));
            graph_.linear_coefficient.push_back(number());
            in_.end_line();
        }
    }

    int linear_segment(std::vector<Function>& functions, const char* what) {
        Function& function = functions[read_index(in_, size_of(functions), what)];
        if (function.linear_count > 0) in_.fail("this segment appears twice");
        linear_part(function, count_line(), n_);
        return function.linear_count;
    }

    void defined_variable() {
        const long long limit = static_cast<long long>(n_) + size_of(graph_.defined);
        const int i = read_index(in_, limit, "defined variable") - n_;
        if (i < 0) in_.fail("a defined variable has the number of an ordinary one");
        Function& function = graph_.defined[first_time(has_defined_, i)];
        const int count = read_count(in_);
        in_.integer();
        in_.end_line();
        linear_part(function, count, limit);
        // The linear part may name other defined variables, so it moves into the expression.
        auto& nodes = graph_.nodes;
        const int root = size_of(nodes);
        nodes.push_back(Node::make(Op::Sum, 0, count + 1));
        for (int k = function.linear_start; k < function.linear_start + count; ++k) {
            const int j = graph_.linear_index[k];
            nodes.push_back(Node::make(Op::Mul));
            nodes.push_back(Node::constant(graph_.linear_coefficient[k]));
            nodes.push_back(j < n_ ? Node::make(Op::Var, j) : Node::make(Op::Defined, j - n_));
        }
        graph_.linear_index.resize(function.linear_start);
        graph_.linear_coefficient.resize(function.linear_start);
        if (expressions_.read() < 0) nodes.push_back(Node::constant(0));
        graph_.close_expression(root);
        function = {root, 0, 0};
    }

    void bounds(int count, Reals& lower, Reals& upper, bool of_rows) {
        if (!lower.empty()) in_.fail("this segment appears twice");
        in_.end_line();
        for (int i = 0; i < count; ++i) {
            double low = -infinity, high = infinity;
            const char kind = in_.letter();
            if (kind == '0' || kind == '2' || kind == '4') low = number();
            if (kind == '0' || kind == '1') high = number();
            if (kind == '4') high = low;
            if (kind == '5' && of_rows) {
                in_.integer();
                const int j = read_index(in_, n_ + 1LL, "complementary variable");
                if (j == 0) in_.fail("complementary variables are counted from 1");
                file_.complementarity.insert(file_.complementarity.end(), {i, j - 1});
            } else if (kind < '0' || kind > '4') {
                in_.fail(std::string("expected a bound type, found '") + kind + "'");
            }
            in_.end_line();
            lower.push_back(low);
            upper.push_back(high);
        }
    }

    void start_values(Reals& values, int size, const char* what) {
        values.resize(size);
        for (int k = count_line(); k > 0; --k) {
            const int i = read_index(in_, size, what);
            values[i] = number();
            in_.end_line();
        }
    }

    void suffix() {
        const long long kind = in_.integer();
        const int count = read_count(in_);
        Suffix suffix{in_.name(), static_cast<int>(kind & 3), {}, {}};
        in_.end_line();
        const int limits[] = {n_, m_, size_of(graph_.objectives), 1};
        for (int k = 0; k < count; ++k) {
            suffix.index.push_back(read_index(in_, limits[suffix.kind], "suffix index"));
            suffix.value.push_back(kind & 4 ? in_.real() : static_cast<double>(in_.integer()));
            in_.end_line();
        }
        file_.suffixes.push_back(std::move(suffix));
    }

    [[noreturn]] void missing(const std::string& what) { in_.fail("the file ends too early: it lacks " + what); }

    void require_all(const std::vector<bool>& seen, const std::string& key, long long first) {
        const auto gap = std::find(seen.begin(), seen.end(), false);
        if (gap != seen.end()) missing("segment " + key + std::to_string(first + (gap - seen.begin())));
    }

    Scanner in_;
    const Header& header_;
    NlFile& file_;
    Graph& graph_;
    ExpressionReader<Scanner> expressions_;
    int n_, m_;
    std::vector<bool> has_row_, has_objective_, has_defined_;
    long long jacobian_entries_ = 0, gradient_entries_ = 0;
};

int native_arithmetic() {
    const std::uint16_t probe = 1;
    char first;
    std::memcpy(&first, &probe, 1);
    return first ? 1 : 2;
}

TextScanner scanner_of(std::string_view data) { return {data, data.substr(0, 3) == "\xEF\xBB\xBF" ? 3u : 0u}; }

NlFile parsed(std::string_view data) {
    NlFile file;
    TextScanner text = scanner_of(data);
    const Header header = read_header(text, file);
    if (header.format == 'g') {
        BodyReader<TextScanner>(text, header, file).read();
    } else {
        if (header.arithmetic > 2) throw ModelError("line 6: the file's numbers are not in IEEE format");
        file.binary = header.arithmetic == 0 || header.arithmetic == native_arithmetic();
        BodyReader<BinaryScanner>({data, text.offset(), header.format, !file.binary}, header, file).read();
    }
    return file;
}

bool lacks_only_a_newline(std::string_view data) {
    if (data.empty() || data.back() == '\n') return false;
    try {
        const std::string completed = std::string(data) + '\n';
        NlFile file;
        TextScanner text = scanner_of(completed);
        return read_header(text, file).format == 'g' && (parsed(completed), true);
    } catch (const ModelError&) {
        return false;
    }
}

}  // namespace

NlFile read_nl(std::string_view data) {
    try {
        return parsed(data);
    } catch (const ModelError&) {
        if (!lacks_only_a_newline(data)) throw;
    }
    TextScanner(data, data.size())
        .fail("the last line lacks its newline, so its last number may have been cut. If the file is whole, add one");
}

}  // namespace ipmx
