"""Real wrappers, each written as its convention asks."""

import json
import sys
from pathlib import Path

import pytest

from ramsa import ExecutorError, Point
from ramsa.outputs import SimulationFailed
from ramsa.simulator.executable import Executable, Program

PROBLEM = {
    "variables": [{"name": "wall width"}, {"name": "gap"}],
    "epistemic": [{"name": "friction"}],
    "objective": {"name": "Maß"},
    "constraints": [{"name": "load"}],
}
POINT = Point("abc-6", {"gap": 5e-324, "wall width": 0.30000000000000004}, {"friction": -1.5e100}, 42)
GOOD = {"Maß": 150.0, "load": -0.5}
RESULT = '{"Maß": 150, "load": -0.5}'


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(protocol, script, *arguments, problem=PROBLEM, point=POINT, **options):
    program = Program(["sh", "-c", script, "sh", *arguments], protocol, **options)
    with Executable(program, problem) as executable:
        return executable(point)


@pytest.fixture
def giving(tmp_path):
    """Runs a wrapper that gives this text in the protocol's way."""

    def giving(protocol, text, then="", **options):
        (tmp_path / "text").write_bytes(text.encode() if isinstance(text, str) else text)
        script = 'cat "$1" > "$3"' if protocol == "dakota" else 'cat "$1"'
        return run(protocol, f"{script}; {then}", str(tmp_path / "text"), **options)

    return giving


def test_json_gets_the_exact_point_on_standard_input():
    outputs = run("json", """printf '{"Maß": 1, "load": %s, "point": %s}' "$RAMSA_SEED" "$(cat)" """)
    assert outputs == {
        "Maß": 1,
        "load": 42,
        "point": {"id": "abc-6", "x": POINT.x, "epistemic": POINT.epistemic, "seed": 42},
    }


@pytest.mark.parametrize(
    "text",
    [
        f'Run {{v2}} "beta\n{{"Maß": 1, "load": 1}}\nRESULT: {RESULT} done\n{{"level": "info"}}\n}} bye {{',
        f'{{"unclosed": 1\n{"x" * 5000}\n{RESULT}',
        f'{RESULT}\n{{"log": {{"Maß": 1, "load": 1}}, "error": null}}',
        f'{{"Maß": 1, "load": 1}}\nsettings {{"cut": "short",\n{RESULT}',
        json.dumps(GOOD, indent=2).replace("\n", "\r\n"),
        '{"Maß": 1.5D+02, "load": -.5}',
        '{"MASS  ": 1.5+002, "Load": -5.d-1}',
        *(
            f"Größe\r\n{RESULT}".encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        b"\xff\x81 binary\n" + RESULT.encode(),
        pytest.param(("log\n" * 10**6).join(['{"Maß": 1, "load": 1}', RESULT, ""]), id="flood"),
    ],
    ids=lambda text: str(text)[:30],
)
def test_json_is_found_among_log_lines(giving, text):
    assert giving("json", text) == GOOD


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", 'Expected a JSON object like {"Maß": 1.5, "load": 1.5}.*What came: nothing'),
        ("{'Maß': 1}", "What came: {'Maß': 1}"),
        (f'{RESULT}\n{{"Maß": 1}}', "Missing from the outputs: 'load'"),
        (f'{RESULT}\n{{"Maß": 1,5, "load": 2}}', "line 2: '1,5' has a comma"),
        (f'{RESULT}\n{{"Maß": ******, "load": 2}}', "line 2: not valid JSON"),
        (f'{RESULT}\n{{"Maß": 1, "load": 2', "line 2: not valid JSON"),
        (f'{RESULT}\n{{"error": "inverted mesh"}}', "inverted mesh"),
        ('{"Maß": 1, "load": 2, "load": 3}', "given twice"),
        ('{"Maß": -nan, "load": 2}', "'Maß' is nan"),
        ('{"Maß": 1e999, "load": 2}', "'Maß' is inf"),
        ('{"Maß": "1.5", "load": 2}', "not a number"),
    ],
)
def test_json_that_is_wrong_says_what_was_expected_and_what_came(giving, text, cause):
    with pytest.raises(SimulationFailed, match=cause):
        giving("json", text)


def test_nomad_gets_one_file_of_exact_values_in_order():
    script = 'test $# = 1 && test $(wc -l < "$1") = 1 && read width gap friction < "$1" && echo "$width $gap"'
    assert run("nomad", script) == {"Maß": 0.30000000000000004, "load": 5e-324}


@pytest.mark.parametrize(
    "text", ["150 -0.5", " 1.5D+02\t-.5\r\nsolver done\n", "150\n-0.5\n", "150 -0.5".encode("utf-16")]
)
def test_nomad_outputs(giving, text):
    assert giving("nomad", text) == GOOD


@pytest.mark.parametrize(
    ("text", "then", "cause"),
    [
        ("150 -0.5", "exit 1", "status 1"),
        ("", "", "has 0 numbers"),
        ("150", "", r"has 1 number. Expected 2 numbers \(Maß, load\). What came: 150"),
        ("1 2 3", "", "has 3 numbers"),
        ("NaN 1", "", "'Maß' is nan"),
        ("Solver v2\n150 -0.5", "", "line 1: 'Solver' is no number"),
        ("150\n-0,5", "", "line 2: '-0,5' has a comma"),
        ("x" * 5000, "", r"xx \.\.\. xx"),
    ],
    ids=lambda text: text[:20],
)
def test_nomad_failures(giving, text, then, cause):
    with pytest.raises(SimulationFailed, match=cause):
        giving("nomad", text, then)


def test_a_band_may_be_given_once_or_twice(giving):
    band = PROBLEM | {"constraints": [{"name": "load"}] * 2}
    assert giving("nomad", "150 -0.5", problem=band) == giving("nomad", "150 -0.5 -0.5", problem=band) == GOOD
    with pytest.raises(SimulationFailed, match="two values for 'load'"):
        giving("nomad", "150 -0.5 7", problem=band)


def test_dakota_gets_its_parameters_file(tmp_path):
    checks = 'test "$2" = "$DAKOTA_PARAMETERS_FILE" && test "$3" = "$DAKOTA_RESULTS_FILE"'
    assert run("dakota", f'{checks} && cp "$2" "$1" && echo 150 -0.5 > "$3"', str(tmp_path / "copy")) == GOOD
    lines = (tmp_path / "copy").read_text().splitlines()
    assert [line.strip() for line in lines] == [
        *("3 variables", "0.30000000000000004 wall_width", "5e-324 gap", "-1.5e+100 friction"),
        *("2 functions", "1 ASV_1:Maß", "1 ASV_2:load"),
        *("3 derivative_variables", "1 DVV_1:wall_width", "2 DVV_2:gap", "3 DVV_3:friction"),
        *("0 analysis_components", "7 eval_id", "0 metadata"),
    ]
    assert len({line.rindex(" ") for line in lines}) == 1


@pytest.mark.parametrize(
    ("text", "then"),
    [
        ("150\n-0.5\n", "exit 1"),
        ("1.5D+02 f\r\n-0.5 c1\r\n", "echo 'a banner 1 2'"),
        ("150 obj_fn -0.5", ""),
        ("150 infeasibility\n-0.5 nanostrain\n", ""),
        ("-0.5 load\n150 Maß\n", ""),
        ("-0.5 load\n7 other\n150 MASS\n", ""),
        ("150 f\n-0.5 c\n[ 1 2 3 ]\n[4 5\n 6]\n[[ 1 0\n 0 1 ]] [[1 0 0 1]]\n", ""),
        ("150 [ 1 2 ]\n-0.5[3 4]\n[ [ 1 2 ] ]\n[ 5 6", ""),
        ("150 force[1]\n-0.5 force[2]\n", ""),
        ("150 f\n-0.5 c\n7f3a-node\n", ""),
        ("150\n-0.5\n7f3a-node\n", ""),
    ],
)
def test_dakota_results(giving, text, then):
    assert giving("dakota", text, then) == GOOD


@pytest.mark.parametrize(
    ("text", "then", "cause"),
    [
        ("FAIL: no convergence", "", "no convergence"),
        ("\n failed\n1 2", "", "says: failed"),
        ("150 -0.5", "exit 255", "status 255"),
        ("150 -0.5", "kill -SEGV $$", "signal 11"),
        ("150 -0.5", 'rm "$3"', "no results file"),
        ("150 f", "", "has 1 number"),
        ("150 f\n[ 3 ]", "", "has 1 number"),
        ("150 f\n1 c\n2 d", "", "(?s)has 3 numbers.*--outputs"),
        ("150 f\n1 c\nFAIL", "", "(?s)says: .*FAIL"),
        ("150 f\n****** c", "", r"line 2: '\*+' is no number"),
        ("150,5 f\n1 c", "", "line 1: '150,5' has a comma"),
    ],
)
def test_dakota_failures(giving, text, then, cause):
    with pytest.raises(SimulationFailed, match=cause):
        giving("dakota", text, then)


@pytest.mark.parametrize("protocol", ["nomad", "dakota"])
@pytest.mark.parametrize(
    ("text", "outputs", "more"),
    [
        ("-0.5 150", ["load", "Maß"], {}),
        ("1 -0.5 Inf 150", ["_", " LOAD", "_", "Maß"], {}),
        ("150 -0.5 -0.5 12", ["Maß", "load", "load", "+steps"], {"steps": 12}),
    ],
)
def test_a_stated_order_is_followed_in_silence(giving, caplog, protocol, text, outputs, more):
    assert giving(protocol, text, outputs=outputs) == GOOD | more
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [(["laod", "Maß"], "'laod' is not an output.*Did you mean 'load'"), (["_", "Maß"], "leaves out 'load'")],
)
def test_an_order_that_does_not_fit_the_problem_is_refused_before_any_run(outputs, cause):
    with pytest.raises(ExecutorError, match=cause):
        Executable(Program(["true"], "nomad", outputs=outputs), PROBLEM)


@pytest.mark.parametrize(("protocol", "script"), [("nomad", "echo 1 2"), ("dakota", 'echo 1 f 2 g > "$2"')])
def test_an_assumed_order_is_shown_once(caplog, protocol, script):
    executable = Executable(Program(["sh", "-c", script, "sh"], protocol), PROBLEM)
    executable(POINT), executable(POINT)
    (warning,) = caplog.messages
    assert "wall width = 0.3, gap" in warning
    assert "Maß = 1, load = 2" in warning
    assert "--outputs" in warning


def test_labels_settle_the_order_unless_another_is_stated(giving, caplog):
    assert (giving("dakota", "-0.5 load 150 Maß"), caplog.text) == (GOOD, "")
    assert giving("dakota", "150 load -0.5 Maß", outputs=["Maß", "load"]) == GOOD
    assert "another order than --outputs" in caplog.text


def test_dakota_is_told_the_stated_order():
    run("dakota", 'grep ASV "$1" > seen; echo 1 2 3 4 > "$2"', outputs=["load", "_", "+steps", "Maß"])
    labels = Path("seen").read_text().split()[1::2]
    assert labels == ["ASV_1:load", "ASV_2:response_fn_2", "ASV_3:steps", "ASV_4:Maß"]


def test_nomad_may_answer_in_a_file_but_never_in_a_stale_one():
    assert run("nomad", 'echo "Read 3 values: 1 2"; echo 150 -0.5 > "$1.output"') == GOOD
    Path("case").mkdir()
    Path("case/point.txt.output").write_text("1 2")
    assert run("nomad", "echo 150 -0.5", template=Path("case")) == GOOD


@pytest.mark.parametrize("template", [None, Path()])
def test_a_dakota_driver_with_its_own_directory_and_a_program_beside_it(template):
    Path("solve").write_text("#!/bin/sh\ngrep -q friction input && echo 150 f -0.5 g\n")
    Path("driver").write_text(
        '#!/bin/sh\nhome=$PWD; mkdir "job.${1##*.}"; cd "job.${1##*.}"\n'
        'cp "$home/$1" input && solve > answer && mv answer "../$2"\n'
    )
    Path("solve").chmod(0o755), Path("driver").chmod(0o755)
    assert Executable(Program(["driver"], "dakota", template=template), PROBLEM)(POINT) == GOOD
    assert {path.name for path in Path().iterdir()} - {"solve", "driver"} == {
        "ramsa-work" if template else "job.7"
    }


@pytest.mark.parametrize("name", ["params.in.7", "results.out.7"])
def test_files_from_a_run_of_dakota_itself_are_neither_read_nor_touched(name):
    Path(name).write_text("1 2")
    with pytest.raises(SimulationFailed, match="no results file"):
        run("dakota", "true")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "1 2")]


def test_the_aprepro_form():
    assert run("dakota-aprepro", 'cp "$1" copy; echo 150 -0.5 > "$2"') == GOOD
    lines = Path("copy").read_text().splitlines()
    assert lines[:2] == [
        " " * 20 + "{ DAKOTA_VARS     =                      3 }",
        " " * 20 + "{ wall_width      =    0.30000000000000004 }",
    ]
    assert [line.split()[1:4:2] for line in lines if "DAKOTA" in line][1:] == [
        *(["DAKOTA_FNS", "2"], ["DAKOTA_DER_VARS", "3"], ["DAKOTA_AN_COMPS", "0"]),
        *(["DAKOTA_EVAL_ID", "7"], ["DAKOTA_METADATA", "0"]),
    ]


def declared(grades):
    """Every kind of input, no objective, and a band."""
    problem = {
        "variables": [{"name": "n", "type": "integer"}, {"name": "grade", "values": grades}],
        "random": [{"name": "wind"}],
        "epistemic": [{"name": "mu"}],
        "constraints": [{"name": "load", "lower": 0, "upper": 9}],
    }
    point = Point("abc-0", {"grade": grades[0], "n": 8}, {"mu": 2.0}, 42, random={"wind": -0.5})
    return {"problem": problem, "point": point}


@pytest.mark.parametrize(
    ("protocol", "grade", "script", "seen"),
    [
        (
            "json",
            'a "b"',
            """cat > seen; echo '{"load": 3}'""",
            '"x": {"grade": "a \\"b\\"", "n": 8}, "random": {"wind": -0.5}, "epistemic"',
        ),
        ("nomad", "Maß'8.8", 'cp "$1" seen; echo 3', "8 Maß'8.8 -0.5 2.0"),
        (
            "dakota",
            'mild "steel"',
            'cp "$1" seen; echo 3 > "$2"',
            '4 variables 8 n mild "steel" grade -0.5 wind 2.0 mu 1 functions 1 ASV_1:load '
            "2 derivative_variables 3 DVV_1:wind 4 DVV_2:mu",
        ),
        (
            "dakota-aprepro",
            "mild steel",
            'cp "$1" seen; echo 3 > "$2"',
            '{ n = 8 } { grade = "mild steel" } { wind = -0.5 } { mu = 2.0 }',
        ),
    ],
)
def test_every_kind_of_input_arrives_in_its_own_type_and_order(protocol, grade, script, seen):
    assert run(protocol, script, **declared([grade, "other"])) == {"load": 3}
    assert seen in " ".join(Path("seen").read_text(encoding="utf-8").split())


def test_a_text_value_stays_one_argument_and_is_not_filled_in_again():
    grade = 'it\'s $(false) `x` "{n}" \\1; ü'
    script = 'printf "%s|" "$@" > seen; echo load = 3'
    run("text", script, "{grade}", "{n},{n:03d},{n:.1f},{wind},{mu}", **declared([grade]))
    assert Path("seen").read_text(encoding="utf-8") == f"{grade}|8,008,8.0,-0.5,2.0|"


@pytest.mark.parametrize(
    ("protocol", "grade"),
    [("nomad", "mild steel"), ("nomad", "a\u00a0b"), ("dakota", "a\nb"), ("dakota-aprepro", '1/4"')],
)
def test_text_that_a_format_cannot_hold_is_refused_before_any_run(protocol, grade):
    with pytest.raises(ExecutorError, match=r"of 'grade' has .* use --protocol json"):
        Executable(Program(["true"], protocol), declared(["fine", grade])["problem"])


def test_placeholders_are_filled_in_and_never_reach_a_shell(caplog):
    script = 'import json, sys; print(json.dumps({"Maß": 1, "load": 1, "words": sys.argv[1:]}))'
    words = ["--w={wall width}", "{gap},{friction};{seed}", "$(false) {other} ${gap} {{gap}}", "{frictoin}"]
    with Executable(Program([sys.executable, "-c", script, *words]), PROBLEM) as executable:
        assert executable(POINT)["words"] == [
            "--w=0.30000000000000004",
            "5e-324,-1.5e+100;42",
            "$(false) {other} ${gap} {gap}",
            "{frictoin}",
        ]
    assert "Did you mean {friction}?" in caplog.text
