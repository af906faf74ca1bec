from haulage_ros.simulation.lockstep import ANSWER_S, Lockstep


def test_the_clock_waits_for_each_node_at_the_start_and_after_each_period():
    lockstep = Lockstep(["/traffic", "/dispatch"], [])
    lockstep.heard("/traffic", 0.0, 0.5)
    lockstep.heard("/stranger", 0.0, 0.1)
    assert lockstep.late_nodes(0.0) == ["/dispatch"]
    lockstep.heard("/dispatch", 0.0, 1.0)
    assert lockstep.late_nodes(0.4) == []
    assert lockstep.late_nodes(5 * 0.1) == ["/traffic"]


def test_only_an_answer_to_this_steps_odometry_counts():
    lockstep = Lockstep([], ["a", "b"])
    lockstep.answered("a", 0.3)
    lockstep.answered("b", 0.2)
    assert lockstep.late_drivers(3 * 0.1) == ["b"]


def test_the_clock_steps_on_without_a_restarted_truck_that_cannot_answer_and_does_not_say_so():
    lockstep = Lockstep(["/a/localiser"], ["a"])
    assert not lockstep.may_step(7.0, 10 * ANSWER_S)  # Its process is still dead.
    lockstep.heard("/a/localiser", 7.0, 0.5)
    assert not lockstep.may_step(7.0, ANSWER_S - 0.1)
    assert lockstep.may_step(7.0, ANSWER_S + 0.1)
    lockstep.answered("a", 7.1)
    assert lockstep.may_step(7.1, 0.0)
