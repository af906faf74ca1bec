"""Believing: evidence, the laws of merging, and the belief on disk."""

import os
from dataclasses import replace
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import PIT, sketch

from haulage.errors import InputError, JobError
from haulage.hazards import store
from haulage.hazards.belief import Belief
from haulage.hazards.record import Footprint, Key, Position, Record, unpacked
from haulage.hazards.roads import Fix, RoadMap
from haulage.messages import Hazard, HazardKind

ROCK = Hazard("", HazardKind.ROCK, 250.0, -3.0, 0.6, 0.6, 0.5, sigma_m=0.2)
few, marks = st.integers(0, 2), st.sampled_from([0, 1, 2, 3, 4, 128])


def records(keys):
    shape = (
        st.builds(Position, st.sampled_from([2, 40]), few, few),
        st.builds(Footprint, few, few, few),
    )
    return st.builds(
        Record, keys, *shape, st.integers(10, 40), few, st.booleans(), few, marks, marks
    )


OF_ONE_KEY = records(st.just(Key(3, 10, 0, HazardKind.ROCK)))
NEIGHBOURS = records(st.builds(Key, st.just(3), few, few, st.sampled_from(HazardKind)))


@pytest.fixture(scope="module")
def roads(pit):
    return RoadMap(pit)


def told(listener, *tellers):
    for teller in tellers:
        listener.merge(teller.records.values())
    return listener


def passed_clear(belief, times):
    for key in list(belief.shown):
        for _ in range(times):
            belief.pass_clear(key)


@given(OF_ONE_KEY, OF_ONE_KEY, OF_ONE_KEY)
def test_merging_is_commutative_associative_and_idempotent(a, b, c):
    assert a.merged(b) == b.merged(a)
    assert a.merged(b).merged(c) == a.merged(b.merged(c))
    assert a.merged(a) == a
    assert a.merged(b).merged(b) == a.merged(b)
    assert unpacked(a.packed()) == a


@given(st.lists(NEIGHBOURS, max_size=12), st.randoms())
def test_what_is_shown_does_not_depend_on_order_or_repeats(roads, news, rng):
    one, other, shuffled = Belief(roads), Belief(roads), news * 2
    rng.shuffle(shuffled)
    one.merge(news)
    for record in shuffled:
        other.merge([record])
        assert len(other.hazards) <= len(other.records)
    assert (one.hazards, one.digest.whole) == (other.hazards, other.digest.whole)


@given(st.lists(st.tuples(st.sampled_from("sct"), few, few, st.floats(-9, 9)), max_size=25))
def test_any_history_ends_in_one_belief(roads, history):
    fleet = [Belief(roads, witness) for witness in range(3)]
    for deed, one, other, off_m in history:
        if deed == "s":
            fleet[one].sight(replace(ROCK, x=ROCK.x + off_m, sigma_m=2.0 * other))
            assert fleet[one].hazards
        elif deed == "c":
            passed_clear(fleet[one], 1)
        else:
            told(fleet[one], fleet[other])
    forwards, backwards = (reduce(told, order, Belief(roads)) for order in (fleet, fleet[::-1]))
    assert (forwards.records, forwards.hazards) == (backwards.records, backwards.hazards)


def test_one_sighting_creates_two_passes_remove_and_it_can_come_back(roads):
    belief = Belief(roads)
    belief.sight(ROCK)
    (first,) = belief.hazards
    assert (first.road, first.along_m, first.y) == ("J1>J2", pytest.approx(150), pytest.approx(-3))
    passed_clear(belief, 1)
    assert 0 < belief.hazards[0].confidence < first.confidence
    passed_clear(belief, 1)
    assert belief.hazards == []
    belief.sight(ROCK)
    assert belief.hazards[0].id != first.id


def test_a_sighting_refutes_the_clear_pass_before_it(roads):
    belief = Belief(roads)
    for _ in range(200):
        belief.sight(ROCK)
        passed_clear(belief, 1)
    assert len(belief.hazards) == len(belief.records) == 1


def test_a_pass_that_returns_through_others_counts_once_and_two_trucks_add_up(roads):
    a, b, c = (Belief(roads, witness) for witness in range(3))
    a.sight(ROCK)
    told(c, a)
    passed_clear(a, 1)
    before = a.hazards
    for _ in range(3):
        told(a, told(b, a))
    assert a.hazards == before != []
    passed_clear(c, 1)
    assert told(a, c).hazards == []


@pytest.mark.parametrize("off_m", [0.0, 7.0])
def test_a_truck_back_from_the_workshop_does_not_revive_a_rock(roads, off_m):
    """It saw the rock far more often than the fleet did, and may have filed it elsewhere."""
    fleet, absent = Belief(roads, 1), Belief(roads, 2)
    for _ in range(20):
        absent.sight(replace(ROCK, x=ROCK.x + off_m, sigma_m=4.0))
        passed_clear(absent, 1)
    fleet.sight(replace(ROCK, sigma_m=4.0))
    passed_clear(fleet, 2)
    assert told(fleet, absent).hazards == told(absent, fleet).hazards == []


def test_association_uses_place_type_and_size_across_borders(roads):
    belief, poor = Belief(roads), replace(ROCK, x=396.0, sigma_m=4.0)
    belief.sight(poor)
    belief.sight(replace(poor, x=405.0))  # Past J2, so in another section and on another road.
    assert len(belief.hazards) == 1
    belief.sight(replace(poor, x=392.0, length_m=2.4, width_m=2.4, height_m=1.5))
    belief.sight(replace(poor, kind=HazardKind.POTHOLE, height_m=-0.5))
    belief.sight(replace(poor, x=370.0))
    assert len(belief.hazards) == 4


def test_a_surer_sighting_moves_a_hazard_and_keeps_its_id(roads):
    belief = Belief(roads)
    belief.sight(replace(ROCK, x=258.0, sigma_m=4.0))
    (rough,) = belief.hazards
    belief.sight(ROCK)
    (sure,) = belief.hazards
    assert (sure.id, sure.x, sure.sigma_m) == (rough.id, pytest.approx(250), 0.2)


def test_a_poor_position_is_put_on_the_road_that_runs_the_trucks_way(roads):
    along, across = (roads.place(Fix(104, -6, yaw, 5.0)) for yaw in (0.0, 1.57))
    assert [str(roads.site.roads[p.road]) for p in (along, across)] == ["J1>J2", "L2>J1"]
    assert (along.section, across.section) == (0, 9)


def test_storage_stops_growing(roads):
    belief, sizes = Belief(roads), []
    for turn in range(600):
        belief.sight(replace(ROCK, x=ROCK.x + turn % 10, y=turn % 3))
        passed_clear(belief, 2)
        sizes.append(len(store.belief_bytes(belief)))
    assert sizes[-1] == sizes[30] < 500


@pytest.mark.parametrize("cut_at", range(4))
def test_a_power_cut_at_any_step_of_a_write_leaves_a_whole_belief(
    roads, tmp_path, monkeypatch, cut_at
):
    file, belief, steps = tmp_path / "belief", Belief(roads), iter(range(9))
    belief.sight(ROCK)
    store.save(belief, file)
    belief.sight(replace(ROCK, x=300.0))

    def cutting(real):
        def step(*arguments):
            if next(steps) == cut_at:
                for draft in tmp_path.glob(".*.part"):
                    draft.write_bytes(draft.read_bytes()[:40])
                raise KeyboardInterrupt
            return real(*arguments)

        return step

    for name in ("fsync", "replace"):
        monkeypatch.setattr(os, name, cutting(getattr(os, name)))
    with pytest.raises(KeyboardInterrupt):
        store.save(belief, file)
    after = Belief(roads)
    assert store.load(after, file) == []
    assert len(after.hazards) == (2 if cut_at == 3 else 1)


def test_a_damaged_file_falls_back_to_the_one_before(roads, tmp_path):
    file, belief = tmp_path / "belief", Belief(roads)
    belief.sight(ROCK)
    store.save(belief, file)
    store.save(belief, file)
    file.write_bytes(file.read_bytes()[:-5])
    after = Belief(roads)
    assert "damaged" in store.load(after, file)[0]
    assert after.hazards == belief.hazards
    (tmp_path / "belief.before").unlink()
    with pytest.raises(InputError, match="damaged or cut short; move it away"):
        store.load(after, file)


def test_another_maps_file_and_a_newer_one_are_refused(roads, load, tmp_path, monkeypatch):
    other = RoadMap(load(sketch({"L1": (0, 0), "D1": (90, 0)}, "L1=D1")))
    store.save(Belief(other), tmp_path / "other")
    with pytest.raises(InputError, match="another map"):
        store.load(Belief(roads), tmp_path / "other")
    with monkeypatch.context() as later:
        later.setattr(store, "FORMAT", 2)
        store.save(Belief(RoadMap(load(PIT))), tmp_path / "newer")
    with pytest.raises(InputError, match="format 2"):
        store.load(Belief(roads), tmp_path / "newer")
    with pytest.raises(JobError, match="cannot be written"):
        store.save(Belief(roads), tmp_path / "newer" / "belief")
