"""Following a case file's statements, to find the matrices that MATPOWER would get from it."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.readers.feeders.matpower.columns import (
    INDEX_FUNCTIONS,
    NAMED_CONSTANTS,
    REFUSED_FIELDS,
)
from dnr_core.readers.feeders.matpower.expressions import Expression
from dnr_core.readers.feeders.matpower.statements import CaseStatement, split_statements

FIELDS = ("baseMVA", "bus", "gen", "branch", *REFUSED_FIELDS)

_HEADER = re.compile(r"function\b\s*(?:\[?\s*(\w+)\s*\]?\s*=)?")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({].*?[)}])?\s*=(?!=)\s*(.*)", re.DOTALL)
_INDEX_NAMES = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)\s*(?:\(\s*\))?")
_TEXT_OR_CELLS = re.compile(r"""'[^']*'|"[^"]*"|\{.*\}""", re.DOTALL)
_HARMLESS = re.compile(r"clc|close all|format [\w ]*|(disp|fprintf|warning)\s*\([^()]*\)|end\w*")
_OPENS_BLOCK = re.compile(r"(if|for|while|switch|try)\b")


def evaluate_case(text: str) -> tuple[dict[str, Floats], set[str]]:
    """Those of `FIELDS` that the file sets, after its last statement; and the others' names."""
    statements = (each for each in split_statements(text) if each.text)
    variables: dict[str, Floats] = {}
    prefix, named = "mpc.", set()
    for statement in statements:
        if statement.text == "return" or (variables and _HEADER.match(statement.text)):
            break
        if header := _HEADER.match(statement.text):
            # Version 1 of the format returns plain variables.
            prefix = f"{header[1]}." if header[1] else "" if "=" in statement.text else prefix
        else:
            _follow(statement, statements, variables, prefix)
            named.update(re.findall(rf"^{re.escape(prefix or 'mpc.')}(\w+)", statement.text))
    case = {field: variables[prefix + field] for field in FIELDS if prefix + field in variables}
    return case, named.difference(FIELDS)


def _follow(
    statement: CaseStatement,
    rest: Iterator[CaseStatement],
    variables: dict[str, Floats],
    prefix: str,
) -> None:
    text = statement.text
    try:
        if condition := re.fullmatch(r"if\b(.*)", text):
            value = Expression(condition[1], variables).value()
            if not (value.size and value.all()):
                _skip_block(rest, until=("else", "end", "endif"))
        elif text == "else":
            _skip_block(rest, until=("end", "endif"))
        elif text == "define_constants":
            variables.update({name: np.array([[n]], float) for name, n in NAMED_CONSTANTS.items()})
        elif text in ("clear", "clear all"):
            variables.clear()
        elif (names := _INDEX_NAMES.fullmatch(text)) and names[2] in INDEX_FUNCTIONS:
            numbered = zip(re.findall(r"[\w~]+", names[1]), INDEX_FUNCTIONS[names[2]], strict=False)
            variables.update({name: np.array([[n]], float) for name, n in numbered})
        elif assignment := _ASSIGNMENT.fullmatch(text):
            _assign(statement, assignment, variables, prefix)
        elif not _HARMLESS.fullmatch(re.sub(r"'[^']*'", "", text)):
            raise ValueError("it is not a plain assignment")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise _refusal(statement.number, text, error) from None


def _skip_block(rest: Iterator[CaseStatement], until: tuple[str, ...]) -> None:
    depth = 0
    for statement in rest:
        if not depth and statement.text.startswith("elseif") and "else" in until:
            raise ValueError("`elseif` is not supported")
        if not depth and statement.text in until:
            return
        depth += bool(_OPENS_BLOCK.match(statement.text))
        depth -= statement.text in ("end", "endif", "endfor", "endwhile")
    raise ValueError("its `end` is missing")


def _assign(
    statement: CaseStatement, assignment: re.Match[str], variables: dict[str, Floats], prefix: str
) -> None:
    name, subscripts, source = assignment.groups()
    needed = name.startswith(prefix) and name.removeprefix(prefix) in FIELDS
    if name + "." == prefix and not re.fullmatch(r"struct(\(\s*\))?|\[\s*\]", source):
        raise ValueError("it replaces the whole case")
    if not needed and ("." in name or name + "." == prefix or _TEXT_OR_CELLS.fullmatch(source)):
        # Costs, names and the like. A later use of one is refused as unknown.
        variables.pop(name, None)
    elif subscripts:
        if name not in variables:
            raise ValueError(f"{name!r} is not known")
        _assign_cells(variables, name, subscripts, Expression(source, variables).value())
    elif len(statement.lines) > 1 and re.fullmatch(r"\[[^][]*\]", source):
        variables[name] = _table(statement, variables)
    else:
        variables[name] = Expression(source, variables).value()


def _assign_cells(variables: dict[str, Floats], name: str, subscripts: str, value: Floats) -> None:
    matrix = variables[name]
    cells = Expression(subscripts, variables).cells(matrix)
    shape = matrix[cells].shape
    if value.size > 1 and 1 in shape and 1 in value.shape and value.size == max(shape):
        value = value.reshape(shape)
    if value.size != 1 and value.shape != shape:
        raise ValueError("its two sides differ in size")
    matrix[cells] = value


def _table(statement: CaseStatement, variables: dict[str, Floats]) -> Floats:
    """A matrix written row by row. Plain rows skip the expression reader, which is slow."""
    rows = [
        (number, _row(number, text, variables))
        for number, code in statement.lines
        for text in code.split("[")[-1].split("]")[0].split(";")
        if text.strip()
    ]
    if not rows:
        return np.zeros((0, 0))
    width = Counter(len(row) for _, row in rows).most_common(1)[0][0]
    for number, row in rows:
        if len(row) != width:
            raise InputError(
                f"this row has {len(row)} numbers, but the others have {width}",
                place=f"line {number}",
            )
    return np.array([row for _, row in rows])


def _row(number: int, text: str, variables: dict[str, Floats]) -> list[float]:
    try:
        return [float(cell) for cell in text.replace(",", " ").split()]
    except ValueError:
        try:
            return Expression(f"[{text}]", variables).value().ravel().tolist()
        except (ValueError, RecursionError) as error:
            raise _refusal(number, text, error) from None


def _refusal(number: int, text: str, error: Exception) -> InputError:
    shown = " ".join(text[:200].split())
    cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
    return InputError(
        f"cannot follow `{shown[:60]}{'…' * (len(shown) > 60)}`: {cause}. Case files are read, "
        "not run; write the final numbers out with MATPOWER's savecase",
        place=f"line {number}",
    )
