"""Released names keep working and warn, and the project itself uses none of them."""

import ast
import subprocess
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from unittest.mock import Mock

import pytest
from support import ROOT

from haulage._compat.aliases import MODULES, NAMES
from haulage.dispatch.agent import Agent
from haulage.dispatch.haul_times import Haul
from haulage.dispatch.planner import Planner
from haulage.dispatch.request import Request
from haulage.messages import TruckStatus
from haulage.site.fleet import Truck
from haulage.site.truck import load_model

LIBRARY = ROOT / "ros2_ws/src/haulage/haulage"
NEEDS_LAUNCH = "launch", "launch.actions", "launch_ros", "launch_ros.actions"
"""The wheels have no `launch`."""
OWN_FOLDERS = ("ros2_ws/src", "benchmarks", "examples", "launch", "tests", "tools")


def imports():
    """Yield each file outside `_compat` with a module that it imports, and a name from that."""
    for path in (path for folder in OWN_FOLDERS for path in (ROOT / folder).rglob("*.py")):
        if "_compat" in path.parts or path.name == "test_aliases.py":
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path, each.name, "") for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, node.module or "", each.name) for each in node.names)


def is_package(module):
    return (ROOT / "ros2_ws/src" / module.partition(".")[0] / module.replace(".", "/")).is_dir()


def advice(new):
    return "the public API" if "._compat" in new else new


def resolve(module, dotted):
    found = import_module(module)
    for name in dotted.split("."):
        found = getattr(found, name)
    return found


@pytest.fixture(scope="module")
def own_imports():
    return list(imports())


@pytest.mark.parametrize(("old", "new"), MODULES.items())
def test_a_moved_module_is_the_present_one(old, new, monkeypatch, request):
    for name in NEEDS_LAUNCH if new == "haulage_ros.bringup.launching" else ():
        monkeypatch.setitem(sys.modules, name, Mock())
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        present = import_module(new)
    if new == "haulage_ros.bringup.launching":  # No other test is to get this copy.
        request.addfinalizer(lambda: [sys.modules.pop(name, None) for name in (old, new)])
        request.addfinalizer(lambda: delattr(sys.modules["haulage_ros.bringup"], "launching"))
    if is_package(old):  # The package answers for the module that it replaced.
        package = import_module(old)
        name = next(n for n in vars(present) if n[0].isupper() and n not in vars(package))
        with pytest.warns(DeprecationWarning, match=f"{old} is deprecated: use {advice(new)}"):
            assert getattr(package, name) is getattr(present, name)
        return
    monkeypatch.delitem(sys.modules, old, raising=False)
    with pytest.warns(
        DeprecationWarning, match=f"{old} is deprecated: use {advice(new)}"
    ) as caught:
        assert import_module(old) is present
    assert "_compat" not in caught[0].filename


@pytest.mark.parametrize(("old", "new"), NAMES.items())
def test_a_renamed_name_is_the_present_one(old, new):
    module, _, dotted = old.partition(":")
    owner_name, _, name = dotted.rpartition(".")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        owner = resolve(module, owner_name) if owner_name else import_module(module)
    with pytest.warns(DeprecationWarning, match=f"{name} is deprecated: use {advice(new)}"):
        found = getattr(owner, name)
    if ":" in new:
        assert found == resolve(*new.split(":"))
    elif hasattr(owner, new) or not owner_name:
        assert found == getattr(owner, new)
    else:
        assert new in {*owner.__init__.__code__.co_names, *getattr(owner, "__annotations__", ())}


def test_a_renamed_attribute_can_be_read_written_and_deleted():
    planner, states = Planner([], None), {"a": None}
    with pytest.warns(DeprecationWarning, match="Planner.sightings is deprecated: use states"):
        planner.sightings = states
    with pytest.warns(DeprecationWarning, match="use states") as caught:
        assert planner.sightings is planner.states is states
    assert caught[0].filename == __file__
    with pytest.warns(DeprecationWarning, match="use states"):
        del planner.sightings
    assert not hasattr(planner, "states")


def test_an_override_by_the_released_name_is_called_and_can_call_its_base():
    seen = []

    class Logging(Agent):
        def hear(self, status, now_s):
            seen.append(status.truck)
            super().hear(status, now_s)

    agent = Logging("a", 0.0)
    with pytest.warns(DeprecationWarning, match="Agent.hear"):
        agent.on_status(TruckStatus("a", fault="no brakes"), 0.0)
    assert seen == ["a"]
    assert agent.candidacy(0.0, 0.0).burden > 0


def test_a_name_that_never_existed_is_still_an_error():
    assert find_spec("haulage.server.nothing") is None
    with pytest.raises(AttributeError, match="has no attribute 'Nothing'"):
        resolve("haulage.server.intake", "Nothing")


def test_a_released_import_works_as_a_programs_first_line():
    code = "from haulage.server.desk import Desk; print(Desk.__name__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "RequestIntake\n"
    assert "<string>:1: DeprecationWarning: haulage.server.desk is deprecated" in done.stderr


def test_only_the_package_itself_imports_compat(own_imports):
    users = {path for path, module, name in own_imports if "._compat" in f"{module}.{name}"}
    assert users == {LIBRARY / "__init__.py"}


def test_the_project_imports_no_released_name(own_imports):
    """This also covers code that runs in a subprocess, or in no test."""
    moved = {module for module in MODULES if not is_package(module)}
    released = {MODULES.get(key.partition(":")[0], "") + ":" + key.split(":")[1] for key in NAMES}
    found = [
        (str(path.relative_to(ROOT)), module, name)
        for path, module, name in own_imports
        if {module, f"{module}.{name}"} & moved or f"{module}:{name}" in {*NAMES, *released}
    ]
    assert found == []


def test_a_released_name_fails_any_test_that_uses_it():
    with pytest.raises(DeprecationWarning, match="use on_status"):
        Agent("a", 0.0).hear(TruckStatus("a"), 0.0)


def test_the_released_insertion_still_shares_out_every_tonne():
    with pytest.warns(DeprecationWarning, match="is deprecated"):
        route, allocate = (resolve("haulage.dispatch.insertion", n) for n in ("Route", "allocate"))
    routes = [route(Truck.standard(name, load_model("xg90g"), "B"), "B") for name in "ab"]
    times = Mock(travel_s=lambda *_: 100.0)
    allocate(routes, [Haul(Request("r", "L", "D", 100), 100)], times)
    assert [[haul.tonnes for haul in each.hauls] for each in routes] == [[60], [40]]
