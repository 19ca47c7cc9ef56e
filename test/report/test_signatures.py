from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import SignatureMatrix
from fault_detection_ros.report.signatures import signature_view


def view(reach, suspects, alarmed, quiet=()):
    tests = tuple(dict.fromkeys(test for each in reach.values() for test in each))
    cells = tuple(tuple(test in each for test in tests) for each in reach.values())
    incident = Incident(1, 0.0, suspects=(*suspects,), detectors=(*alarmed,), quiet=(*quiet,))
    return signature_view(SignatureMatrix(tuple(reach), tests, tests, cells), incident)


def drawn(found):
    """Return each row's name, its marks with a dot for none, and its reason."""
    signs = [column.outcome.value for column in found.columns]
    return [
        (name, "".join(s if on else "." for s, on in zip(signs, marks, strict=True)), reason)
        for name, _, marks, reason in found.rows
    ]


def test_suspects_come_first_and_each_rival_has_the_evidence_against_it():
    reach = {"far": "e", "half": "a", "wide": "abc", "twin": "ab", "it": "abd", "unchecked": ""}
    found = view(reach, ["it"], "ab", quiet="ce")
    assert drawn(found) == [
        ("it", "✖✖.?", "suspect"),
        ("twin", "✖✖..", "does not fit the residuals"),
        ("wide", "✖✖✔.", "c stayed quiet"),
        ("half", "✖...", "cannot explain b"),
    ]
    assert found.omitted == (
        "Not shown: 2 faults unrelated to the alarms, 1 test unrelated to these faults."
    )


def test_a_blind_test_clears_nobody():
    assert drawn(view({"x": "a", "y": "ab"}, "x", "a"))[1][1:] == (
        "✖?",
        "does not fit the residuals",
    )


def test_a_suspect_admits_to_a_test_that_missed_it():
    assert drawn(view({"x": "ab"}, "x", "a", "b")) == [
        ("x", "✖✔", "suspect, though b stayed quiet")
    ]


def test_signal_health_is_a_test_of_its_own_signal_alone():
    found = view({"x": "a", "y": "a"}, "x", ["inputs", "a"])
    assert drawn(found) == [("x", "✖✖", "suspect"), ("y", "✖.", "cannot explain signal health")]
    assert drawn(view({"x": "", "y": ""}, "x", ["inputs"])) == [("x", "✖", "suspect")]


def test_with_no_suspect_it_shows_what_each_fault_fails_to_explain():
    assert drawn(view({"x": "a", "y": "b"}, "", "ab")) == [
        ("x", "✖.", "cannot explain b"),
        ("y", ".✖", "cannot explain a"),
    ]


def test_thirty_tests_fit_a_screen_and_no_alarm_or_suspect_is_lost():
    tests = [f"test_{k}" for k in range(30)]
    reach = {f"signal_{k}": [tests[k % 30]] for k in range(40)} | {"battery": tests}
    found = view(reach, ["battery"], tests)
    assert len(found.columns) <= 6
    assert sorted(name for column in found.columns for name in column.tests) == sorted(tests)
    assert f"{41 - len(found.rows)} faults with no better match" in found.omitted

    found = view(reach, ["signal_0"], tests[:1], quiet=tests[1:])
    assert drawn(found)[-1] == ("battery", "✖✔", "29 tests stayed quiet")
    assert found.columns[1].title == "test_1\nand 28 more\n✔ quiet"
    assert sum(row.suspect for row in view(reach, reach, tests).rows) == 41
