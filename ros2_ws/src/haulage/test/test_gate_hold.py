import pytest

from haulage.driving.gate.hold import Hold
from haulage.driving.gate.inputs import Inputs
from haulage.driving.gate.limits import Limits
from haulage.errors import InputError
from haulage.messages.control import Orders


def test_a_stop_outlives_the_gate_and_only_a_release_ends_it(tmp_path):
    for orders, is_held in (
        (Orders(1, stopped=("b",)), False),
        (Orders(2, stopped=("a",)), True),
        (Orders(), True),  # From a server that has lost its store.
        (Orders(3, stop_all=True, released=("a",)), True),
        (Orders(4, released=("a",)), False),
    ):
        hold = Hold("a", tmp_path / "a.hold")
        hold.on_orders(orders)
        hold.keep()
        assert Hold("a", tmp_path / "a.hold").is_held == is_held


def test_a_hold_stops_the_truck_but_is_no_emergency_which_would_clear_its_obstacles():
    inputs = Inputs(Limits())
    inputs.is_held = True
    assert (inputs.fault(0.0), inputs.is_emergency) == ("the control room has stopped it", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "format 2 is newer"),
        ('{"format": 1, "truck": "b", "held": true, "serial": 1}', "hold file of 'b'"),
        ('{"format": 1, "truck": "a", "held": 0, "serial": 1}', "not a gate's hold file"),
        ('{"format": 1, "tru', "not a gate's hold file"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    (tmp_path / "a.hold").write_text(text)
    with pytest.raises(InputError, match=message):
        Hold("a", tmp_path / "a.hold")
