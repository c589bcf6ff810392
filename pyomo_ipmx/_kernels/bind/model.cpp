// The reader and the tape.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "bind/arrays.hpp"
#include "nl/reader.hpp"
#include "tape/tape.hpp"

namespace ipmx {
namespace {

// Text from a file may be in any encoding.
nb::str text_of(const std::string& bytes) {
    PyObject* text = PyUnicode_DecodeUTF8(bytes.data(), static_cast<Py_ssize_t>(bytes.size()), "backslashreplace");
    if (!text) throw nb::python_error();
    return nb::steal<nb::str>(text);
}

nb::list texts_of(const std::vector<std::string>& items) {
    nb::list out;
    for (const std::string& item : items) out.append(text_of(item));
    return out;
}

template <class T>
auto array_member(std::vector<T> NlFile::*member) {
    return [member](const NlFile& file) { return Array<T>::copy_of(file.*member); };
}

Sparsity first_rows(const Pattern& pattern, int rows, int cols) {
    Sparsity out;
    out.start.assign(pattern.start.begin(), pattern.start.begin() + rows + 1);
    out.index.assign(pattern.index.begin(), pattern.index.begin() + pattern.start[rows]);
    out.cols = cols;
    return out;
}

void bind_reader(nb::module_& module) {
    const nb::object error = nb::module_::import_("pyomo_ipmx.errors").attr("ModelError");
    nb::register_exception_translator(
        [](const std::exception_ptr& thrown, void* type) {
            try {
                std::rethrow_exception(thrown);
            } catch (const ModelError& e) {
                PyErr_SetObject(static_cast<PyObject*>(type), text_of(e.what()).ptr());
            } catch (const std::length_error& e) {
                PyErr_SetString(static_cast<PyObject*>(type), e.what());
            }
        },
        error.inc_ref().ptr());

    nb::class_<NlFile>(module, "NlFile")
        .def("__init__",
             [](NlFile* file, const nb::bytes& data) {
                 const std::string_view view(data.c_str(), data.size());
                 const ReleaseGil unlocked(static_cast<double>(view.size()));
                 new (file) NlFile(read_nl(view));
             })
        .def_ro("binary", &NlFile::binary)
        .def_ro("options", &NlFile::options)
        .def_ro("vbtol", &NlFile::vbtol)
        .def_ro("flags", &NlFile::flags)
        .def_ro("maximize", &NlFile::maximize)
        .def("take_graph", [](NlFile& file) { return std::exchange(file.graph, {}); })
        .def("drop_vectors",
             [](NlFile& file) {
                 for (Reals* v : {&file.x0, &file.duals, &file.x_lower, &file.x_upper, &file.c_lower, &file.c_upper})
                     release(*v);
             })
        .def_prop_ro("integers", array_member(&NlFile::integers))
        .def_prop_ro("complementarity", array_member(&NlFile::complementarity))
        .def_prop_ro("x_lower", array_member(&NlFile::x_lower))
        .def_prop_ro("x_upper", array_member(&NlFile::x_upper))
        .def_prop_ro("c_lower", array_member(&NlFile::c_lower))
        .def_prop_ro("c_upper", array_member(&NlFile::c_upper))
        .def_prop_ro("x0", array_member(&NlFile::x0))
        .def_prop_ro("duals", array_member(&NlFile::duals))
        .def_prop_ro("functions", [](const NlFile& file) { return texts_of(file.functions); })
        .def_prop_ro("suffixes", [](const NlFile& file) {
            nb::list out;
            for (const Suffix& s : file.suffixes)
                out.append(
                    nb::make_tuple(text_of(s.name), s.kind, Indices::copy_of(s.index), Vector::copy_of(s.value)));
            return out;
        });
}

// Python gets the function's number, each argument's string number (-1 for a real one, -2 for a constant), the stage,
// the number of calls and their real arguments, and returns the results.
CallHandler call_handler(nb::object handler) {
    return [handler](const std::vector<Token>& call, int stage, int count, const Reals& arguments, Reals& results) {
        const nb::gil_scoped_acquire locked;
        nb::list strings;
        for (std::size_t k = 1; k < call.size(); ++k)
            strings.append(call[k].op == Op::String ? call[k].arg : call[k].op == Op::Var ? -1 : -2);
        const Vector out = nb::cast<Vector>(handler(call[0].arg, strings, stage, count, Vector::copy_of(arguments)));
        std::copy_n(out.sized(size_of(results)), results.size(), results.begin());
    };
}

void bind_tape(nb::module_& module) {
    const auto size = [](const Tape& tape) { return tape.first_pattern().entries(); };
    nb::class_<Tape>(module, "Tape")
        .def("__init__",
             [](Tape* tape, const Graph& graph, int objective, double weight, double most_entries) {
                 const ReleaseGil unlocked(size_of(graph.nodes));
                 new (tape) Tape(graph, objective, weight, most_entries);
             })
        .def("degrees", [](const Tape& tape) { return Indices::copy_of(tape.degree(), tape.m + 1); })
        .def("jacobian_pattern", [](const Tape& tape) { return first_rows(tape.first_pattern(), tape.m, tape.n); })
        .def("hessian_pattern", [](Tape& tape) { return first_rows(tape.hessian_pattern(), tape.n, tape.n); })
        .def("too_dense_function", &Tape::too_dense_function)
        .def("set_call_handler",
             [](Tape& tape, nb::object handler) { tape.runner.call_handler = call_handler(std::move(handler)); })
        .def("set_parameters",
             [](Tape& tape, const Vector& values) { tape.set_parameters(values.sized(tape.n_parameters)); })
        .def("values",
             [size](Tape& tape, const Vector& x) {
                 Vector rows = Vector::empty(tape.m);
                 double objective;
                 {
                     const ReleaseGil unlocked(size(tape));
                     objective = tape.values(x.sized(tape.n), rows.data());
                 }
                 return std::tuple(objective, rows);
             })
        .def("derivatives",
             [size](Tape& tape, const Vector& x) {
                 Vector gradient = Vector::empty(tape.n), jacobian = Vector::empty(tape.first_pattern().start[tape.m]);
                 {
                     const ReleaseGil unlocked(size(tape));
                     tape.derivatives(x.sized(tape.n), gradient.data(), jacobian.data());
                 }
                 return std::tuple(gradient, jacobian);
             })
        .def("hessian", [size](Tape& tape, const Vector& x, const Vector& y, double objective_factor) {
            Vector out = Vector::empty(tape.hessian_pattern().entries());
            {
                const ReleaseGil unlocked(size(tape));
                tape.hessian(x.sized(tape.n), y.sized(tape.m), objective_factor, out.data());
            }
            return out;
        });
}

}  // namespace

void bind_model(nb::module_& module) {
    bind_reader(module);
    bind_tape(module);
}

}  // namespace ipmx
