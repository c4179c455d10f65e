"""The benchmark's count of hand-set numbers, and their kinds."""

from benchmarks.constants import numbers_in

SOURCE = '''"""Model inputs: all of these."""
A = 11
B = 12  # Threshold: but for this

# Limits: time
# and memory.
C, D = 13, 14
E = 15  # Fact: anatomy
F = 16
# Another heading.
G = 17

def f(x):
    """Fact: a formula."""
    return x[3] ** 2 * 18
'''


def test_the_nearest_mark_gives_a_number_its_kind_and_without_one_it_is_a_threshold(tmp_path):
    (path := tmp_path / "module.py").write_text(SOURCE)
    assert {each.value: each.kind for each in numbers_in(path)} == {
        11: "Model input", 12: "Threshold", 13: "Limit", 14: "Limit", 15: "Fact", 16: "Limit",
        17: "Model input", 18: "Fact",
    }  # fmt: skip
    path.write_text("A = 3  # a limit\n")
    assert [each.kind for each in numbers_in(path)] == ["Threshold"]
