"""The `ipmx` command. NumPy is imported only once there is a model to solve."""

from __future__ import annotations

import gc
import os
import signal
import sys
from contextlib import suppress
from time import perf_counter

from pyomo_ipmx._version import BONMIN_RELEASE, IPOPT_RELEASE, __version__
from pyomo_ipmx.errors import ModelError, OptionError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pyomo_ipmx.options import Options

USAGE = """\
usage: ipmx [flags] model[.nl] ... [-AMPL] [option=value ...]

Solves a nonlinear program in AMPL's .nl format, by an interior-point method. Several
files are solved in turn, with the same options, for the price of one start.

  -AMPL          write model.sol, as AMPL and Pyomo expect
  -s             write model.sol and show the summary too
  -o file        write the solution to this file
  -i library     load imported functions from here, instead of from AMPLFUNC
  -=             list the options, with their defaults
  -v, --version  show the version
  -h, --help     show this text

Options have Ipopt's names. They are read from the variables ipopt_options and ipmx_options,
then from the command line, then from the files ipopt.opt and ipmx.opt; the last source wins.

examples:
  ipmx model.nl
  ipmx model.nl tol=1e-6 max_wall_time=60 print_level=3
  ipmx model.nl wantsol=2          also list the variables
  ipmx model.nl integers=solve     keep integers whole, instead of relaxing them

The exit status is 0 whenever a solve has run, whatever its outcome; 1 for bad input, or
an error under halt_on_ampl_error; 2 if the .sol file cannot be written. With several files it
is the highest of theirs, and a bad file does not stop the rest."""


class UsageError(Exception):
    pass


def _role() -> str:
    """By the name that the command is called by."""
    called = os.path.basename(sys.argv[0]).lower()
    return next((name for name in ("ipopt", "bonmin") if name in called), "ipmx")


def _version() -> str:
    """Under a name such as `ipopt`, the line must begin as Ipopt's does to pass Pyomo's checks."""
    own = f"ipmx {__version__} ({sys.platform})"
    if (role := _role()) == "ipmx":
        return own
    release = ".".join(map(str, IPOPT_RELEASE if role == "ipopt" else BONMIN_RELEASE))
    return f"{role.title()} {release} stand-in: this is not {role.title()}, but {own}"


def _parse(arguments: list[str]) -> tuple[set[str], dict[str, list[str]], list[str]]:
    """The plain flags, the values of `-i` and `-o`, and the other words."""
    flags, words, remaining, takes_flags = set(), [], iter(arguments), True
    values: dict[str, list[str]] = {"-i": [], "-o": []}
    for argument in remaining:
        if argument.startswith("-AMPL"):  # AMPL may add letters to it
            flags.add("-AMPL")
        elif not (takes_flags and argument.startswith("-")):
            words.append(argument)
        elif argument == "--":
            takes_flags = False
        elif argument[:2] in values:
            if not (value := argument[2:] or next(remaining, "")):
                raise UsageError(f"the flag {argument} needs a file name")
            values[argument[:2]].append(value)
        else:
            flags.add(argument)
    return flags, values, words


def run(arguments: list[str]) -> int:
    flags, values, words = _parse(arguments)
    if values["-i"]:
        os.environ["ampl_funclibs"] = "\n".join(values["-i"])  # noqa: SIM112
    if flags & {"-v", "--version"}:
        print(_version())
        return 0
    if flags & {"-h", "--help", "-?"}:
        print(USAGE)
        return 0
    if flags & {"-=", "--print-options"}:
        from pyomo_ipmx.options.reference import keyword_list

        print(keyword_list())
        return 0
    if unknown := flags - {"-AMPL", "-s", "-e"}:
        raise UsageError(f"unknown flag {min(unknown)}")
    stub = next((w for w in words if "=" not in w or os.path.isfile(w) or os.path.isfile(w + ".nl")), None)
    if stub is None:
        raise UsageError("no model given")
    words.remove(stub)
    stubs, settings = [stub], list[str]()
    for word in words:
        is_model = word.lower().endswith(".nl") and ("=" not in word or os.path.isfile(word))
        (stubs if is_model or ("=" not in word and os.path.isfile(word + ".nl")) else settings).append(word)
    if len(stubs) > 1:
        return _solve_in_turn(stubs, settings, flags, values["-o"])
    return _solve(stub, settings, flags, values["-o"][-1] if values["-o"] else "")


def _gathered(words: list[str], warnings: list[str]) -> Options:
    from pyomo_ipmx.options.roles import ROLES
    from pyomo_ipmx.options.sources import argument_assignments, gather_options

    role = ROLES[_role()]
    settings = dict(pair for word in words for pair in argument_assignments(word, role))
    return gather_options(settings, warnings, ambient=True, role=role)


def _solve_in_turn(stubs: list[str], words: list[str], flags: set[str], solution_files: list[str]) -> int:
    """One `output_file` gets all the logs."""
    options, status, stopped = _gathered(words, []), 0, list[bool]()
    if solution_files or options.report:
        raise UsageError(f"{'-o' if solution_files else 'report'} names one file, but there are {len(stubs)} models")
    for stub in stubs:
        _refuse_to_overwrite(stub, options, "")
    for k, stub in enumerate(stubs):
        if "-AMPL" not in flags or options.print_level:
            print("\n" * (k > 0) + f"Model {k + 1} of {len(stubs)}: {stub}")
        try:
            status = max(status, _solve(stub, words, flags, "", stopped, appends=k > 0))
        except (ModelError, MemoryError) as error:
            status = max(status, _complained(error))
        if stopped and k + 1 < len(stubs):
            raise KeyboardInterrupt
    return status


def _refuse_to_overwrite(stub: str, options: Options, solution_file: str) -> None:
    from pyomo_ipmx.nl.file import nl_path

    for name, target in (("output_file", options.output_file), ("report", options.report), ("-o", solution_file)):
        if os.path.exists(target) and os.path.exists(path := nl_path(stub)) and os.path.samefile(target, path):
            raise OptionError(f"{name} is the model itself")


def _solve(
    stub: str,
    words: list[str],
    flags: set[str],
    solution_file: str,
    stopped: list[bool] | None = None,
    appends: bool = False,
) -> int:
    """`stopped` hears of a Ctrl-C."""
    from pyomo_ipmx.timing import Timing

    timing = Timing()
    _keep_freed_memory()
    started = perf_counter()
    warnings: list[str] = []
    options = _gathered(words, warnings)
    options = options.replace(file_append=True) if appends else options

    from pyomo_ipmx.attempts.threads import thread_count, using_threads
    from pyomo_ipmx.nl.file import nl_path, read_file, reading_ahead

    path = nl_path(stub)
    read = reading_ahead(path) if thread_count(options.threads) > 1 else read_file

    from pyomo_ipmx.nl.reader import read_model
    from pyomo_ipmx.nl.sipopt import sensitivity_suffixes
    from pyomo_ipmx.nl.solution import write_solution
    from pyomo_ipmx.report.log import Log
    from pyomo_ipmx.solver import Solver
    from pyomo_ipmx.solving import solve_model

    timing.add("imports", started)
    started = perf_counter()
    _refuse_to_overwrite(stub, options, solution_file)
    file, model = read_model(path, options.objno, read)
    timing.add("reading and compiling", started)
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
    with Log(options, sys.stdout) as log:
        session = (solver := Solver()).session(options, log, timing, warnings)

        def stop(*_: object) -> None:
            """Ctrl-C ends the solve in good order. A second one ends the process."""
            session.limits.stop()
            if stopped is not None:
                stopped.append(True)
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        result = solve_model(solver, model, session)
        further = sensitivity_suffixes(file, model, result, session)
    if _role() == "bonmin":
        from pyomo_ipmx.report.bonmin import bonmins_code

        result._told_code = bonmins_code(result)
    if flags & {"-AMPL", "-s"} or options.wantsol & 1 or solution_file:
        target = solution_file or path.removesuffix(".nl") + ".sol"
        try:
            with using_threads(options.threads):
                write_solution(target, file, result, options.objno, further)
        except OSError as error:
            print(f"ipmx: cannot write {target}: {error.strerror}", file=sys.stderr)
            return 2
    if "-AMPL" not in flags:
        from pyomo_ipmx.report.summary import summary

        print(summary(model, result, options.wantsol), end="")
    if result._has_halted and result.diagnosis:
        print(f"ipmx: {result.diagnosis.text}", file=sys.stderr, flush=True)
    return int(result._has_halted)


def _complained(error: BaseException) -> int:
    from pyomo_ipmx.text import printable

    problem = printable(str(error))
    if isinstance(error, UsageError):
        problem = f"{error}\n{USAGE.splitlines()[0]}\n`ipmx --help` says more."
    elif isinstance(error, MemoryError):
        problem = "there is not enough memory for this model"
    elif isinstance(error, KeyboardInterrupt):
        problem = "interrupted"
    with suppress(OSError):
        sys.stdout.flush()
    print(f"ipmx: {problem}", file=sys.stderr, flush=True)
    return 1


def _status_of_run() -> int:
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        return 1
    except (UsageError, ModelError, OptionError, MemoryError, OSError, KeyboardInterrupt) as error:
        return _complained(error)


def _keep_freed_memory() -> None:
    """glibc gives large blocks back to the system at once, and each new vector then pays for its page faults."""
    import ctypes

    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(-1, 1 << 30)  # M_TRIM_THRESHOLD
        tune(-3, 1 << 25)  # M_MMAP_THRESHOLD
        tune(-8, 1)  # M_ARENA_MAX: what one thread frees, the others can use


def main() -> None:
    # Start-up is most of a small solve. We use no BLAS, whose idle threads cost time, and imports make no garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    status = _status_of_run()
    if libraries := sys.modules.get("pyomo_ipmx.imported.library"):
        libraries.clean_up()
    # Every file is closed by now, so the interpreter need not take itself apart.
    os._exit(status)


if __name__ == "__main__":
    main()
