"""Which time a counter's step covers, and which steps are believed. A sample is a minute, and a reading is in kg."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heatledger.calc.plant.counters import CounterFollower
from heatledger.calc.plant.spec import Counter
from heatledger.calc.states import Quality

MINUTE = 60_000
UNRATED = Counter(max_rate=3e4, hold=180)
RATED = Counter(max_rate=100 / 60, is_rated=True, hold=180)


def by_minute(readings, counter=UNRATED, cuts=()):
    """The kilograms and the quality of each minute. At each cut, a new follower goes on from the old one's state."""
    readings = np.array(readings, float)
    times = MINUTE * (1 + np.arange(len(readings)))
    follower = CounterFollower("a.counter", counter)
    for piece in np.split(np.arange(len(readings)), sorted(cuts)):
        earlier = follower
        follower = CounterFollower("a.counter", counter)
        follower.restore(earlier.state())
        follower.spans = earlier.spans
        follower.follow(times[piece], readings[piece])
    table = follower.spans.table(follower.provisional()[0])
    rows = table.rows_at(times[:-1])
    return 60 * table.values[rows], table.quality[rows]


def total(amounts, first=5000.0):
    return first + np.cumsum([0, *amounts])


def renewed(readings, every):
    return readings[np.arange(len(readings)) // every * every]


@pytest.mark.parametrize("counter", [UNRATED, RATED])
@pytest.mark.parametrize("every", [2, 15, 1440])
def test_a_rarely_renewed_total_covers_the_time_since_it_last_changed(counter, every):
    kilograms, quality = by_minute(renewed(total([20] * 3 * every), every), counter)
    assert kilograms == pytest.approx([20] * 3 * every)
    assert not quality.any()


@pytest.mark.parametrize("counter", [UNRATED, RATED])
@pytest.mark.parametrize("standstill", [1, 2, 10, 5000])
def test_a_standstill_between_ordinary_steps_stays_a_standstill(counter, standstill):
    amounts = [20, 22, 21, 20, *[0] * standstill, 19, 23, 20, 21]
    assert by_minute(total(amounts), counter)[0] == pytest.approx(amounts)


def test_a_rarely_renewed_total_can_stand_still_too():
    amounts = [20] * 45 + [0] * 300 + [20] * 45
    assert by_minute(renewed(total(amounts), 15))[0] == pytest.approx(amounts)


def test_a_reading_that_was_frozen_catches_up_over_the_time_that_it_stood():
    readings = total([20] * 100)
    readings[10:70] = readings[10]
    assert by_minute(readings)[0] == pytest.approx([20] * 100)


@pytest.mark.parametrize("counter", [UNRATED, RATED])
@pytest.mark.parametrize("false", [0, 17, 4990, 6000, 2**31 - 1])
@pytest.mark.parametrize("lasting", [1, 2, 30, 2000])
def test_false_readings_that_return_book_nothing_and_lose_nothing(counter, false, lasting):
    readings = total([0.2] * (lasting + 20))
    readings[10 : 10 + lasting] = false
    kilograms, quality = by_minute(readings, counter)
    assert np.nansum(kilograms) == pytest.approx(0.2 * (lasting + 20))
    assert set(quality[10 : 10 + lasting] != Quality.GOOD) == {lasting > 2}


@pytest.mark.parametrize("zeros", [1, 3, 3000])
def test_a_leading_placeholder_zero_books_nothing(zeros):
    kilograms, quality = by_minute([*[0] * zeros, *total([20] * 5, first=24_310)])
    assert np.nansum(kilograms) == pytest.approx(100)
    assert (quality[:zeros] == Quality.JUMPED).all()


def test_a_new_meter_counts_from_zero():
    assert by_minute(total([20, 25, 20], first=0))[0] == pytest.approx([20, 25, 20])


def test_a_load_that_rises_a_thousandfold_and_stays_is_believed():
    amounts = [0.02] * 10 + [20, 21, 22, 20]
    assert by_minute(total(amounts))[0] == pytest.approx(amounts)


def test_rocking_books_no_more_than_its_first_swing_and_is_never_idle():
    readings = 5000 + np.round(5 * np.sin(np.arange(600) / 5))
    kilograms, quality = by_minute(readings)
    assert np.nansum(kilograms) <= 5
    assert (quality[20:][readings[20:-1] < 5004] != Quality.GOOD).all()


MISHAPS = st.sampled_from(["flow"] * 12 + ["still"] * 6 + ["missing", "zero", "spike", "dip", "reset"])


@given(st.lists(st.tuples(MISHAPS, st.integers(1, 14)), min_size=1, max_size=25), st.data())
def test_the_spans_do_not_depend_on_the_pieces_in_which_readings_come(stretches, data):
    level = 5000.0
    readings = []
    for kind, length in stretches:
        for place in range(length):
            level = 0.0 if kind == "reset" and not place else level + (kind != "still") * (10 + place)
            readings.append({"missing": np.nan, "zero": 0, "spike": level + 1e6, "dip": level - 30}.get(kind, level))
    cuts = data.draw(st.lists(st.integers(0, len(readings)), max_size=10))
    whole = by_minute(readings)
    for pieces in (cuts, range(len(readings))):
        np.testing.assert_array_equal(by_minute(readings, cuts=pieces), whole)


def test_a_pause_before_a_single_pulse_is_no_standstill():
    assert by_minute(total([1, 1, 1, 0, 1, 1]))[0] == pytest.approx([1, 1, 1, 0.5, 0.5, 1])


def test_a_renewal_just_after_a_gap_is_no_jump():
    readings = renewed(total([90] * 60), 6)
    readings[19:35] = np.nan
    readings[12:19] = readings[12]
    assert np.nansum(by_minute(readings, RATED)[0]) == pytest.approx(90 * 60)


@pytest.mark.parametrize("counter", [UNRATED, RATED])
def test_under_a_stated_refresh_regular_draw_offs_are_no_rare_renewals(counter):
    amounts = ([0] * 23 + [21.7]) * 4 + [0] * 5
    kilograms, _ = by_minute(total(amounts), replace(counter, refresh=60, is_refresh_stated=True))
    assert kilograms == pytest.approx(amounts)


@pytest.mark.parametrize("counter", [UNRATED, RATED])
def test_a_surge_at_start_up_leaves_the_standstill_before_it(counter):
    amounts = [11] * 5 + [0] * 48 + [39] + [11] * 5
    assert by_minute(total(amounts), counter)[0] == pytest.approx(amounts)


@pytest.mark.parametrize("counter", [UNRATED, RATED])
@pytest.mark.parametrize("slip", [10, 0.1, 1000])
@pytest.mark.parametrize("lasting", [20, 2000])
def test_readings_whose_decimal_point_has_moved_are_never_gone_on_from(counter, slip, lasting):
    readings = total([11] * (lasting + 20))
    readings[10 : 10 + lasting] *= slip
    kilograms, quality = by_minute(readings, counter, cuts=[15])
    assert kilograms == pytest.approx([11] * (lasting + 20))
    assert (quality[10 : 9 + lasting] == Quality.UNBELIEVED).all()
    assert np.isnan(by_minute(readings[:25], counter)[0][10:]).all()


@pytest.mark.parametrize(("gap", "booked"), [(60, 11 * 80), (109, 11 * 19)])
def test_a_rollover_in_a_gap_counts_only_while_the_number_of_turns_is_plain(gap, booked):
    readings = total([11] * (gap + 20), first=700.0) % 1000
    readings[10 : 10 + gap] = np.nan
    assert np.nansum(by_minute(readings, replace(RATED, rollover=1000))[0]) == pytest.approx(booked)


def test_another_meter_after_a_gap_is_no_overload():
    readings = total([11] * 70)
    readings[10:60] = np.nan
    readings[60:] += 3000
    assert np.nansum(by_minute(readings, RATED)[0]) == pytest.approx(11 * 19)


def test_a_placeholder_before_a_young_meter_is_no_overload():
    assert np.nansum(by_minute([0, 80, 96, 112], RATED)[0]) == pytest.approx(32)


def test_a_renewal_that_is_read_late_does_not_break_the_rhythm():
    readings = renewed(total([21] * 20), 2)
    readings[[8, 12]] = np.nan
    assert by_minute(readings, RATED)[0].all()


def test_a_coarse_counter_that_stands_for_one_reading_before_a_gap_is_not_idle():
    readings = [5, 5, 5, 6, 6, 6, 7, 8, 8, *[np.nan] * 4, 10, 11, 11, 12]
    assert by_minute(readings, replace(UNRATED, resolution=1))[0].all()


def test_a_spike_among_zeros_that_looks_like_a_rollover_is_taken_back_whole():
    readings = total([11] * 30, first=680.0) % 1000
    readings[5:25] = 0
    readings[20] = 15
    assert by_minute(readings, replace(UNRATED, rollover=1000))[0] == pytest.approx([11] * 30)


def idle_minutes(readings, counter=UNRATED):
    kilograms, quality = by_minute(readings, counter)
    return np.flatnonzero((kilograms == 0) & (quality == Quality.GOOD.value)).tolist()


@pytest.mark.parametrize("pulse", [30, 2.5, 0.7])
@pytest.mark.parametrize("pulses_a_minute", [0.3, 0.9, 1.2])
def test_a_coarse_counter_with_no_stated_resolution_is_not_idle_between_its_pulses(pulse, pulses_a_minute):
    flow = pulses_a_minute * (1 + 0.3 * np.sin(np.arange(120) / 9))
    readings = 1001 + pulse * np.floor(total(flow, first=0.4))
    readings[[17, 40, 41, 77]] = np.nan
    assert idle_minutes(readings) == []


@pytest.mark.parametrize("false_reading", [9000, 5500, 5299.99, 2500])
@pytest.mark.parametrize("minute", [16, 20, 28])
def test_one_false_reading_changes_nothing_of_a_rarely_renewed_total(false_reading, minute):
    readings = renewed(total([20] * 60), 15)
    readings[minute] = false_reading
    assert by_minute(readings)[0] == pytest.approx([20] * 60)


@pytest.mark.parametrize("zeros", [3, 9, 30])
def test_zeros_just_before_a_rollover_are_no_rollover_and_no_standstill(zeros):
    amounts = [20.13, 21.47, 19.82] * 20
    readings = total(amounts, first=99_850) % 100_000
    readings[6 : 6 + zeros] = 0
    counter = replace(UNRATED, rollover=100_000)
    kilograms, quality = by_minute(readings, counter)
    assert kilograms.sum() == pytest.approx(sum(amounts))
    assert (quality[5 : 6 + zeros] == Quality.UNBELIEVED.value).all()


def test_zeros_that_hide_a_reset_are_no_standstill():
    readings = [*total([21, 20, 22]), *[0] * 20, *total([20, 23, 21], first=95)]
    assert idle_minutes(readings) == []


def test_a_dip_after_a_reset_invents_nothing():
    readings = [*renewed(total([20] * 30), 15), *[300] * 9, 120, *[300] * 5, *[600] * 15, 900]
    assert np.nansum(by_minute(readings)[0]) == pytest.approx(600 + 600)


def test_a_total_that_rolls_over_soon_after_a_placeholder_loses_nothing():
    readings = [0, *renewed(total([20] * 45, first=99_900), 15) % 100_000]
    assert np.nansum(by_minute(readings, replace(UNRATED, rollover=100_000))[0]) == pytest.approx(900)


def test_a_first_step_whose_last_digit_rocks_is_no_jump():
    readings = renewed(total([20] * 60), 15)
    readings[16:44:2] -= 0.01
    assert np.nansum(by_minute(readings, replace(UNRATED, refresh=900))[0]) == pytest.approx(1200)


def test_two_standstills_of_one_length_are_no_rhythm_for_a_counter_that_moves_at_every_reading():
    amounts = [20.1, 22.3, 21.7, *[0] * 30, 19.9, *[0] * 33, 20.6, 21.2, 20.4]
    assert by_minute(total(amounts))[0] == pytest.approx(amounts)


def test_under_a_stated_refresh_draw_offs_of_round_amounts_are_no_pulses():
    amounts = ([0] * 80 + [50] + [0] * 60 + [100]) * 4 + [0] * 5
    counter = replace(RATED, refresh=60, is_refresh_stated=True)
    assert by_minute(total(amounts), counter)[0] == pytest.approx(amounts)


def test_renewals_of_over_half_the_range_are_followed_through_the_rollover():
    readings = renewed(total([60] * 3600, first=1000), 600) % 65536
    assert by_minute(readings, replace(RATED, rollover=65536))[0] == pytest.approx([60] * 3600)


def test_zeros_before_a_new_total_tell_of_no_amount():
    kilograms, _ = by_minute([*total([21, 20, 22]), *[0] * 20, 20, 43, 64, 86])
    assert np.isnan(kilograms[3:23]).all()
    assert kilograms[23:] == pytest.approx([20, 23, 21, 22])


@pytest.mark.parametrize(("resolution", "remarks"), [(0.0, 1), (100.0, 0)])
def test_pulses_of_no_stated_worth_are_told_of_once(resolution, remarks):
    follower = CounterFollower("a.counter", replace(UNRATED, resolution=resolution))
    follower.follow(MINUTE * (1 + np.arange(101)), 100 * np.floor(total([0.87] * 100)))
    assert ["pulses of 100" in remark.text for remark in follower.remarks] == [True] * remarks
