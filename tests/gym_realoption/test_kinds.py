import ast
from dataclasses import dataclass, fields

import gymnasium as gym
import pytest
from known import ROOT

from agents.registry import ROWS
from gym_realoption import GBM, Put, StoppingProblem, reference
from gym_realoption.kinds import KINDS, Part, kind_of_problem


@pytest.mark.parametrize("kind", KINDS.values(), ids=list(KINDS))
def test_every_part_of_a_row_exists(kind):
    parts = [getattr(kind, field.name) for field in fields(kind)]
    parts += [part for one in kind.environments for part in (one.single, one.batch)]
    assert all(callable(part.load()) for part in parts if isinstance(part, Part))
    assert all(one.id in gym.registry for one in kind.environments)
    assert any(row.name == kind.learner and kind.name in row.kinds for row in ROWS)


def test_a_name_stands_for_one_agent_on_each_kind():
    pairs = [(row.name, kind) for row in ROWS for kind in row.kinds]
    assert len(pairs) == len(set(pairs))
    assert {kind for _, kind in pairs} == set(KINDS)


def test_a_users_subclass_is_of_its_parents_kind():
    @dataclass(frozen=True)
    class Own(StoppingProblem):
        pass

    problem = Own(GBM(0.06, 0.2), Put(40), 36, [0], 0.06)
    assert kind_of_problem(problem).name == "stopping"
    assert reference.solve(problem).value() == pytest.approx(4)
    with pytest.raises(TypeError, match=r"make_problem\('put'\)"):
        kind_of_problem("put")


def test_reading_the_table_imports_no_part(python):
    code = "import sys, gym_realoption.kinds; print([m for m in sys.modules if '.envs.s' in m])"
    assert python(code) == "[]"


def branches_in(source):
    """Return the lines that test a kind's class, or compare with a kind's or an agent's name."""
    classes = {part.path.partition(":")[2] for k in KINDS.values() for part in (k.problem, k.task)}
    classes |= {"DatedProblem", *(row.class_name for row in ROWS)}
    names = {*KINDS, *(row.name for row in ROWS)}
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            named = {getattr(n, "id", getattr(n, "attr", "")) for n in ast.walk(node.args[1])}
            found += [node.lineno] * bool(named & classes)
        elif isinstance(node, ast.Compare | ast.MatchValue):
            texts = {one.value for one in ast.walk(node) if isinstance(one, ast.Constant)}
            found += [node.lineno] * bool(texts & names)
    return found


def test_the_application_tests_no_kind_and_no_agents_name():
    assert branches_in('isinstance(p, a.Problem | int)\nk in ("exit",)\nn == "pi"') == [1, 2, 3]
    # In `decide`, "exit" is the name of a switch.
    files = [p for p in (ROOT / "agents" / "app").rglob("*.py") if "deci" not in str(p.parts[-2:])]
    found = {path.name: branches_in(path.read_text()) for path in files}
    assert {name: lines for name, lines in found.items() if lines} == {}
