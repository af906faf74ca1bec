from haulage_ros.simulation.lockstep import Lockstep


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
