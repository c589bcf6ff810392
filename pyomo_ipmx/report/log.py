"""The iteration log. Pyomo and IDAES parse it, which fixes some of its lines.

Only a row of the table may start with a digit, and nothing else stands between the table's header
and `Number of Iterations`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import log10
from time import perf_counter
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TextIO

from .._native import kinds_of_ranges, total
from .._version import __version__
from ..errors import OptionError
from ..status import exit_phrase
from ..timing import EVALUATIONS

if TYPE_CHECKING:
    from ..options import Options
    from ..problem.model import Model
    from ..result import Errors, Iteration, Result
    from ..timing import Timing

WARNINGS, OUTCOME, ITERATIONS, DETAILS = 1, 3, 5, 8
_HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"
_ROW = "%4d%s%14.7e %7.2e %7.2e %5.1f %7.2e %s %7.2e %7.2e%s%3d%s"


Entry = str | Callable[[], str]


def _text_of(entry: Entry) -> str:
    return entry if isinstance(entry, str) else entry()


class Transcript:
    """A log that is seldom read, and so is put into words only when it is."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def __str__(self) -> str:
        return "".join(_text_of(entry) + "\n" for entry in self.entries)


def _sizes_text(n: float, equalities: float, m: float, nonzeros: float) -> str:
    sizes = {
        "Total number of variables": n,
        "Total number of equality constraints": equalities,
        "Total number of inequality constraints": m - equalities,
        "Number of nonzeros in constraint Jacobian": nonzeros,
    }
    return "".join(f"{label:.<53}:{size:9.0f}\n" for label, size in sizes.items())


def _row_text(row: Iteration, sense: int, remark: str, has_header: bool) -> str:
    shift = f"{log10(row.hessian_shift):5.1f}" if row.hessian_shift > 0 else "   - "
    errors = row.constraint_violation, row.dual_infeasibility, log10(max(row.mu, 1e-99)), row.step_norm, shift
    text = _ROW % (row.number, " r"[row.restoring], sense * row.objective, *errors, *row[7:11], remark)
    return f"{_HEADER}\n{text}" if has_header else text


def _table_text(rows: list[tuple[Iteration, str]], sense: int, frequency: int) -> str:
    shown = rows[::frequency]
    return "\n".join(_row_text(row, sense, remark, not k % 10) for k, (row, remark) in enumerate(shown))


def _errors_text(objective: float, scaled_objective: float, scaled: Errors, unscaled: Errors) -> str:
    rows = {
        "Objective": (scaled_objective, objective),
        "Dual infeasibility": (scaled.dual, unscaled.dual),
        "Constraint violation": (scaled.violation, unscaled.violation),
        "Complementarity": (scaled.complementarity, unscaled.complementarity),
        "Overall NLP error": (scaled.overall, unscaled.overall),
    }
    table = "".join(f"{label:.<24}: {a:24.16e}  {b:24.16e}\n" for label, (a, b) in rows.items())
    return f"{'(scaled)':>43}{'(unscaled)':>27}\n{table}"


def _outcome_text(fields: dict[str, Any], notes: list[str] | None) -> str:
    """`notes` are for the foot of the table of phases, if that is wanted."""
    result = SimpleNamespace(**fields)
    timing, calls = result._spent.seconds(), {name: both[1] for name, both in result._spent.phases().items()}
    lines = [f"\nNumber of Iterations....: {result.iterations}\n"]
    if result._final_errors:
        lines.append(_errors_text(result.objective, *result._final_errors))
    for what, phase in zip(
        ("objective function", "objective gradient", "Lagrangian Hessian"), EVALUATIONS, strict=True
    ):
        lines.append(f"Number of {what + ' evaluations':43}= {calls.get(phase, 0)}")
    wall, evaluating = result._spent.wall, sum(timing.get(phase, 0.0) for phase in EVALUATIONS)
    # parmest and IDAES look for exactly the first two labels.
    lines.append(f"Total CPU secs in IPOPT (w/o function evaluations)   = {wall - evaluating:10.3f}")
    lines.append(f"Total CPU secs in NLP function evaluations           = {evaluating:10.3f}")
    lines.append(f"Total seconds in ipmx                                = {wall:10.3f}\n")
    if notes is not None:
        lines.append(f"{'Phase':34}{'calls':>8}{'seconds':>10}{'share':>8}")
        for phase, seconds in timing.items():
            lines.append(f"{phase:34}{calls.get(phase, ''):>8}{seconds:10.3f}{seconds / wall:8.0%}")
        lines += [*notes, ""]
    if len(result.attempts) > 1:
        for k, attempt in enumerate(result.attempts, 1):
            ending = f"{attempt.status.replace('_', ' ')} after {attempt.iterations} iterations"
            lines.append(f"Attempt {k}, {attempt.reason}: {attempt.label}; {ending}.")
        lines.append("")
    for k, optimum in enumerate(result.optima[:20], 1):
        value, runs = optimum.objective, optimum.runs
        lines.append(f"Optimum {k} of {len(result.optima)}: objective {value:.10g}, from {runs} start(s).")
    if result._evidence:
        lines.append(result._evidence.text + "\n")
    lines.append(f"EXIT: {exit_phrase(result.status)}")
    if result.diagnosis:
        lines.append(result.diagnosis.text)
    return "\n".join(lines)


class Log:
    """Writes to the given streams, to `output_file` and to a `transcript`. Use it in a `with` block."""

    def __init__(self, options: Options, *streams: TextIO, transcript: Transcript | None = None) -> None:
        self._options, self._transcript = options, transcript
        self._streams = [(stream, options.print_level) for stream in streams]
        self._file: TextIO | None = None
        self._rows: list[tuple[Iteration, str]] = []  # with their remarks
        self._sense, self._frequency = 1, options.print_frequency_iter
        self._flushed = 0.0
        if options.output_file:
            try:
                self._file = open(
                    options.output_file,
                    "a" if options.file_append else "w",
                    encoding="utf-8",
                    errors="backslashreplace",
                )
            except OSError as error:
                raise OptionError(f"cannot write the output_file {options.output_file}: {error.strerror}") from None
            self._streams.append(
                (self._file, options.print_level if options.file_print_level < 0 else options.file_print_level)
            )
        self._level = max(level for _, level in self._streams) if self._streams else 0
        if transcript is not None:
            self._level = max(self._level, options.print_level)

    def __enter__(self) -> Log:
        return self

    def __exit__(self, *_: object) -> None:
        self.flush()
        if self._file:
            self._file.close()

    def flush(self) -> None:
        self._flushed = perf_counter()
        for stream, _ in self._streams:
            stream.flush()

    def write(self, level: int, entry: Entry) -> None:
        if self._transcript is not None and level <= self._options.print_level:
            self._transcript.entries.append(entry)
        if self._streams and level <= self._level:
            self._to_streams(level, _text_of(entry))

    def _to_streams(self, level: int, text: str) -> None:
        for stream, wanted in self._streams:
            if level <= wanted:
                try:
                    stream.write(text + "\n")
                except UnicodeEncodeError:  # a name that the console cannot show
                    stream.write(text.encode("ascii", "backslashreplace").decode() + "\n")

    def note(self, text: str) -> None:
        """For the head of the log."""
        self.write(OUTCOME, f"Note: {text}\n")

    def begin(self, model: Model, notes: list[str], warnings: list[str]) -> None:
        options, self._sense = self._options, model.sense
        self.write(
            OUTCOME,
            f"This is ipmx {__version__}, running with linear solver {options.given.get('linear_solver', 'ldl')}.\n",
        )
        if options.print_user_options or self._level >= DETAILS:
            listed = "".join(f"Option {name} = {value}\n" for name, value in options.passed.items())
            self.write(OUTCOME if options.print_user_options else DETAILS, listed)
        if options.ignored:
            settings = ", ".join(f"{name}={value}" for name, value in options.ignored.items())
            self.write(WARNINGS, f"Note: these Ipopt options have no effect here: {settings}")
        for text in notes:
            self.note(text)
        for text in warnings:
            self.write(WARNINGS, f"Warning: {text}")
        equalities, nonzeros = kinds_of_ranges(model.c_lower, model.c_upper)[0], model.functions.jacobian_pattern.nnz
        self.write(ITERATIONS, partial(_sizes_text, model.whole_n, total(equalities), total(model.m), total(nonzeros)))
        self.flush()

    def iteration(self, row: Iteration, remark: str = "") -> None:
        if not self._rows and self._transcript is not None and self._options.print_level >= ITERATIONS:
            self._transcript.entries.append(partial(_table_text, self._rows, self._sense, self._frequency))
        if self._level >= ITERATIONS:
            self._rows.append((row, remark))
        if self._streams and self._level >= ITERATIONS and not row.number % self._frequency:
            self._to_streams(ITERATIONS, _row_text(row, self._sense, remark, not row.number // self._frequency % 10))
            if perf_counter() > self._flushed + 0.1:
                self.flush()

    def end(self, result: Result, timing: Timing) -> None:
        if self._level >= OUTCOME:  # a copy, since the user may change the result before the log is read
            notes = timing.notes if self._options.print_timing_statistics else None
            self.write(OUTCOME, partial(_outcome_text, vars(result).copy(), notes))
        if unread := self._options.unread:
            self.write(WARNINGS, f"Note: these options had no effect on this solve: {', '.join(sorted(unread))}")
