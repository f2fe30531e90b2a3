import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.readers.feeders.matpower.script import evaluate_case


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("mpc.bus = [1 -2, 1 - 2, 1-2 +3];", [[1, -2, -1, -1, 3]]),
        ("mpc.bus = [50/2  -50/2 2180*.5 9/sqrt(9) (2)];", [[25, -25, 1090, 3, 2]]),
        ("mpc.bus = [-2^2, 2^-1, 2^3^2, 1d2, 1.e1, 4./2];", [[-4, 0.5, 64, 100, 10, 2]]),
        ("mpc.bus = [ % a ] in a remark\n1 2\n3 ... more\n 4;\n%5 6\n];", [[1, 2], [3, 4]]),
        ("mpc.bus = [1 2; 3 4\n5, 6]", [[1, 2], [3, 4], [5, 6]]),
        ("mpc.bus = [\n1 2*2 -3\n];", [[1, 4, -3]]),
        ("mpc.bus = 1;\n%{\nmpc.bus = 2;\n%}\n", [[1]]),
        ("mpc.bus_name = {\n'a%]';\n'it''s; b'\n}; mpc.bus = 3", [[3]]),
        ("mpc.bus = [1 2; 3 4]; mpc.bus(end, :) = mpc.bus(1, :) .* [2 3];", [[1, 2], [2, 6]]),
        ("mpc.bus = [1 2; 3 4]; k = mpc.bus; k(1, 1) = 9; mpc.bus(:, 2) = [7 8]", [[1, 7], [3, 8]]),
        ("mpc.bus = [1 2 3 4]; define_constants; mpc.bus(:, PD:QD) = 0;", [[1, 2, 0, 0]]),
        ("[~,~,~,~,a,b,c] = idx_bus; mpc.bus = [a c];", [[1, 3]]),
        ("a = 0;\nif a\nmpc.bus = f(1);\nif 1, end\nelse\nmpc.bus = 2;\nend", [[2]]),
        ("if 1\nmpc.bus = 1;\nelse\nmpc.bus = 2;\nend", [[1]]),
        ("clear; clc; mpc.bus = 1; disp('a = b'); return; mpc.bus = 2;", [[1]]),
        ("function net = other\nnet.bus = 4; net.gencost = f(2);\nend", [[4]]),
        ("function [baseMVA, bus, gen, branch] = old\nbus = 5;", [[5]]),
    ],
)
def test_matlab_rules(script, expected):
    assert evaluate_case(script)[0]["bus"] == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 2) = round(mpc.bus(:, 2));",
        "mpc.bus(mpc.bus(:, 1) > 1, 2) = 0;",
        "mpc.bus(1, :) = [];",
        "mpc.bus(3, 1) = 1;",
        "mpc.bus = mpc.bus';",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.bus(:, 1) *= 2;",
        "mpc.bus = 1:1e12;",
        "mpc.bus = " + "(" * 5000 + "1" + ")" * 5000,
        "for k = 1:2, mpc.bus(k, 1) = 0; end",
        "eval('mpc.bus = 0')",
        "disp(evalc('mpc.bus = 0'))",
        "system('echo');",
        "other_script",
        "mpc.bus = [1 2",
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_understood_is_refused_by_line(statement):
    with pytest.raises(InputError, match=r"^line 3: "):
        evaluate_case(f"mpc.bus = [1 2; 3 4];\n\n{statement}\n")


@pytest.mark.parametrize("row", ["5", "5 6 7", "5 six", "5,5 6,5"])
def test_a_bad_row_is_named_by_its_own_line(row):
    with pytest.raises(InputError, match=r"^line 3: "):
        evaluate_case(f"mpc.bus = [\n1 2\n{row}\n3 4\n];")


PIECES = [*"()[]{};,:+-*/^='\n ", "mpc.bus", "1", "2.5", "end", "if ", "sqrt", "...", "mpc.bus="]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=12))
def test_any_text_gives_matrices_or_a_message(pieces):
    with contextlib.suppress(InputError):
        case, _ = evaluate_case("mpc.bus = [1 2; 3 4];\nmpc.bus" + "".join(pieces))
        assert all(matrix.ndim == 2 for matrix in case.values())
