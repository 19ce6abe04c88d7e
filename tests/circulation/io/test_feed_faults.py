"""Feeds as they are published: each kind of oddity, and what must not be mistaken for it."""

import tracemalloc
from pathlib import Path

import pytest

import railstitch as rs
from tests.support.feeds import DATE, feed_of
from tests.support.helpers import CASES

OUT, BACK = "t1 A/06:00 B/06:20", "t2 B/06:30 A/06:50"


def read(feed, **options):
    imported = rs.import_gtfs(feed, DATE, **options)
    return {trip.id: trip for trip in imported.instance.trips}, "\n".join(imported.notes)


def fewest_units(feed, **options):
    instance = rs.import_gtfs(feed, DATE, **options).instance
    return rs.plan(instance, alpha=0, workers=0).plan.objective


def table(name, *lines):
    Path(f"{name}.csv").write_text("\n".join(lines), "utf-8")
    return {name: f"{name}.csv"}


@pytest.mark.parametrize(
    ("name", "trips", "km", "units", "words"),
    [
        ("arrival-and-departure-stops", 4, 88, 1, "one station, Birch (11 m apart). --aliases"),
        ("one-train-listed-twice", 1, 44, 1, "501 (t1, t1x, t1y). --keep-duplicates"),
        ("metro-unit-runs-rail-trip", 2, 44, 2, "for each mode (metro, rail)"),
        ("one-bad-trip-refuses-day", 2, 44, 1, "Left out trip t3: stop_times.txt, line 8"),
        ("unused-stop-refuses-feed", 2, 44, 1, ""),
        ("frequencies-past-midnight", 6, 132, 6, "line 3 is read as going on until 25:00"),
        ("frequencies-overlap", 6, 132, 6, "frequencies.txt, line 2 and line 3"),
        ("km-bad-coordinate", 1, 44, 1, "are not used: Birch (B)"),
        ("km-mixed-units", 3, 63, 2, "q1 are read as metres"),
    ],
)
def test_the_cases(name, trips, km, units, words):
    feed = CASES / "feeds" / f"{name}.zip"
    found, notes = read(feed)
    assert (len(found), round(sum(trip.km for trip in found.values()))) == (trips, km)
    assert (fewest_units(feed), words in notes) == (units, True)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("one-bad-trip-refuses-day", 2, "line 8: the trip goes back in time (trip t3)"),
        ("frequencies-overlap", 2, "frequencies.txt, line 2 and line 3"),
        ("unused-stop-refuses-feed", 0, ""),
    ],
)
def test_strict(cli, name, status, words):
    feed = CASES / "feeds" / f"{name}.zip"
    done = cli("import-gtfs", feed, "--date", DATE, "-o", "day.json", "--strict")
    assert (done[0], words in done[2], Path("day.json").exists()) == (status, True, not status)


def test_the_date_the_time_zone_and_the_numbers_are_kept():
    instance = rs.import_gtfs(feed_of("t1,R,ALL,501 A/06:00 B/06:20", BACK), DATE).instance
    assert (str(instance.date), instance.timezone) == (DATE, "Europe/Warsaw")
    assert [trip.number for trip in instance.trips] == ["501", None]


# Stations


def shuttle(arrive, leave, rounds):
    return [
        trip
        for hour in range(6, 6 + rounds)
        for trip in (
            f"o{hour} A/{hour}:00 {arrive}/{hour}:20",
            f"b{hour} {leave}/{hour}:30 A/{hour}:50",
        )
    ]


@pytest.mark.parametrize(
    ("first", "second", "rounds", "station"),
    [
        ("Loop,50.18,19", "Market Street,50.182,19", 1, "Loop"),
        ("Loop,50.18,19", "Market Street,50.187,19", 4, "Loop"),
        ("Loop,50.18,19", "Market Street,50.187,19", 1, None),
        ("Loop,50.18,19", "Market Street,50.2,19", 4, None),
        ("Elm (arrivals),,", "Elm - Departures,,", 1, "Elm"),
        ("Elm Gleis 1,50.18,19", "Elm Gleis 12a,50.182,19", 1, "Elm"),
        ("Elm 01,50.18,19", "Elm 02,50.181,19", 1, "Elm"),
        ("Kraków Gł.,50.18,19", "Krakow Gl,50.19,19", 1, "Kraków Gł."),
        ("North,50.18,19,gone", "South,50.181,19,gone", 1, "North"),
        ("Elm,50.18,19", "Elm,19,50.18", 1, "Elm"),
    ],
)
def test_one_terminus_under_two_stops(first, second, rounds, station):
    trips, _ = read(feed_of(*shuttle("X", "Y", rounds), stops=[f"X,{first}", f"Y,{second}"]))
    ends = {trips["o6"].destination, trips["b6"].origin}
    assert ends == ({station} if station else {"Loop", "Market Street"})


def test_neighbouring_stations_stay_apart():
    stops = ["X,City East,50.18,19", "Y,City West,50.181,19"]
    two_lines = [*shuttle("X", "X", 1), "c1 C/06:00 Y/06:20", "c2 Y/06:30 C/06:50"]
    one_line = [
        "t1 A/06:00 X/06:20 Y/06:21",
        "t2 X/06:30 A/06:50",
        "t3 C/7:00 Y/7:20 X/7:21 A/8:00",
    ]
    for trips in (two_lines, one_line):
        found, _ = read(feed_of(*trips, stops=stops))
        ends = {end for trip in found.values() for end in (trip.origin, trip.destination)}
        assert {"City East", "City West"} <= ends


def test_aliases_join_and_part():
    far = feed_of(*shuttle("X", "Y", 2), stops=["X,Loop,50.18,19", "Y,Yard,50.2,19"])
    assert "only reach Loop (2 trips)" in rs.import_gtfs(far, DATE).warnings[0]
    aliases = table("aliases", "Stop;Station", "yard;Loop", "Looop;Loop")
    assert fewest_units(far, **aliases) == 1
    assert "row 3: no train calls at 'Looop'" in read(far, **aliases)[1]
    near = CASES / "feeds" / "arrival-and-departure-stops.zip"
    assert fewest_units(near, **table("aliases", "stop,station", "B2,Birch low level")) == 3


def test_an_alias_adds_to_the_guesses():
    stops = ["X,Elm,50.18,19", "Y,Elm departure,50.1801,19", "Z,Market,50.2,19"]
    trips = [*shuttle("X", "Y", 1), "o8 A/08:00 Z/08:20", "b8 Y/08:30 A/08:50"]
    aliases = table("aliases", "stop,station", "Market,Elm")
    assert fewest_units(feed_of(*trips, stops=stops), **aliases) == 1


def test_a_depot_follows_its_stop_into_a_station():
    feed = CASES / "feeds" / "arrival-and-departure-stops.zip"
    depots = table("depots", "station,type", "Birch arrival,unit", "Aldr,unit")
    imported = rs.import_gtfs(feed, DATE, **depots)
    assert imported.instance.depots[0].station == "Birch"
    assert "depots.csv, row 3: no trip starts or ends at 'Aldr'" in imported.warnings[0]


# Trains that are listed more than once

WHOLE = "A/06:00 B/06:20 C/06:40"


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        (f"t1 {WHOLE}", f"t2,Q {WHOLE}", ["Alder-Cedar"]),
        (f"t1 {WHOLE}", "t2 B/06:20 C/06:40", ["Alder-Cedar"]),
        (f"t1,R,ALL,7 {WHOLE}", "t2,Q,WK,7 A/06:01 C/06:42", ["Alder-Cedar"]),
        (f"t1,R,ALL,7 {WHOLE}", "t2,R,ALL,7 B/06:20 C/06:40 D/07:10", ["Alder-Dam"]),
        ("t1,R,ALL,7 A/05:30 B/06:20 C/06:40", "t2,R,ALL,7 B/6:20 C/6:40 D/7:00", ["Alder-Dam"]),
        (f"t1,R,ALL,7 {WHOLE}", "t2,R,ALL,7 A/06:00 B/06:20 D/06:40", ["Alder-Cedar", "Alder-Dam"]),
        (f"t1,R,ALL,7 {WHOLE}", "t2,R,ALL,8 A/06:00 B/06:20", ["Alder-Cedar", "Alder-Birch"]),
        (f"t1,R,ALL,7 {WHOLE}", "t2,R,ALL,7 C/06:42 D/07:10", ["Alder-Cedar", "Cedar-Dam"]),
        (f"t1 {WHOLE}", "t2 A/06:02 B/06:22 C/06:42", ["Alder-Cedar"] * 2),
        (f"t1 {WHOLE}", "t2 A/06:00 D/06:20 C/06:40", ["Alder-Cedar"] * 2),
        (f"t1 {WHOLE}", f"t2,M {WHOLE}", ["Alder-Cedar"] * 2),
    ],
)
def test_one_train_or_two(first, second, kept):
    feed = feed_of(first, second)
    assert [f"{t.origin}-{t.destination}" for t in read(feed)[0].values()] == kept
    assert len(read(feed, keep_duplicates=True)[0]) == 2


def test_a_train_in_three_parts_whose_number_comes_again_at_night():
    parts = [WHOLE, "B/06:20 C/06:40 X/07:00", "C/06:40 X/07:00 D/07:50", "A/23:00 B/23:20"]
    listings = (f"p{n},R,ALL,7,{'k' * (n == 1)} {calls}" for n, calls in enumerate(parts))
    feed = feed_of(*listings, "back,R,ALL,8,k D/08:00 A/08:40", stops=["X,Elm,50.45,19"])
    imported = rs.import_gtfs(feed, DATE, blocks=True)
    whole = imported.instance.trips[0]
    assert (whole.origin, [c.km for c in whole.via], whole.destination) == (
        "Alder",
        [22.02, 44.03, 55.04],
        "Dam",
    )
    assert [rotation.trips for rotation in imported.blocks.rotations] == [("p2", "back"), ("p3",)]


def test_departures_of_one_series_are_not_one_train():
    feed = feed_of("a,R,ALL,7 A/08:00 B/08:20", frequencies=["a,08:00:00,08:10:00,300"])
    assert list(read(feed)[0]) == ["a@08:00", "a@08:05"]


def test_a_line_name_in_place_of_a_number_merges_nothing():
    metro = (f"m{n},M,ALL,U1 A/06:{2 * n:02} B/06:{20 + 2 * n}" for n in range(6))
    assert len(read(feed_of(*metro))[0]) == 6


def test_demand_finds_a_train_by_any_of_its_names():
    feed = CASES / "feeds" / "one-train-listed-twice.zip"
    demand = table("demand", "trip,from,passengers,km", "t1y,,90,", "501,,,22", ",12:00,5,")
    trips, notes = read(feed, **demand)
    assert (trips["t1"].passengers, trips["t1"].km, trips["t1"].via[0].km) == (90, 22, 11)
    assert "row 4: no trip fits" in notes


# Modes


def test_a_fleet_says_which_modes_it_serves():
    feed = feed_of("m,M A/06:00 B/06:20", "r,R B/06:30 A/06:50", "q,Q A/07:00 B/07:20")
    assert fewest_units(feed) == 2
    header = "id,seats,cost_per_km,modes"
    assert fewest_units(feed, **table("fleet", header, "E,1,1,rail", "U,1,1,Metro")) == 2
    assert fewest_units(feed, **table("fleet", header, "both,1,1,rail|metro")) == 1
    assert "Give --fleet a column modes" in read(feed, **table("fleet", header, "E,1,1,"))[1]
    with pytest.raises(rs.InputError, match="row 2, modes: no trip has the mode 'metor'; did"):
        read(feed, **table("fleet", header, "U,1,1,metor"))


# Faulty rows


@pytest.mark.parametrize(
    "rows",
    [
        {"stops": ['Z,"Zinnia,north,east', "Y,Yew,1e999,,nowhere"]},
        {"routes": ["ODD,O,tram"], "trips": ["x,ODD,SA", "y,GONE,SA"]},
        {"trips": ['bus,BUS,ALL,"5', "bus,BUS,ALL"], "stop_times": ["bus,soon,,Z,x", "bus", '"']},
        {"calendar": ["X,1,1,1,1,1,1,1,soon,"], "calendar_dates": ["X,2027,1", "ALL,20270106,7"]},
        {"trips": ["sat,R,SA"], "stop_times": ["sat,6,6,Z,1"], "frequencies": ["sat,6,5,0"]},
        {"stops": ['Z,"Zinnia,\nthe bus stop",50,19'], "stop_times": ["t1,06:00:00,06:00:00,A,0,"]},
    ],
)
def test_a_fault_that_the_day_does_not_need_stops_nothing(rows):
    assert list(read(feed_of(OUT, BACK, **rows), strict=True)[0]) == ["t1", "t2"]


def test_a_damaged_byte_elsewhere_stops_nothing():
    feed = feed_of("t1 A/06:00 X/06:20", stops=["X,Łódź Żabieniec,50.18,19"])
    with (feed / "stops.txt").open("ab") as file:
        file.write(b"Z,Zinn\xffia,50,19\n")
    assert read(feed, strict=True)[0]["t1"].destination == "Łódź Żabieniec"


@pytest.mark.parametrize(
    ("trip", "rows", "words"),
    [
        ("x A/07:00 Z/07:20", {}, "line 7: stop 'Z' is not in stops.txt"),
        ("x A/07:00 B/7.20", {}, "line 7, arrival_time: '7.20:00' is not a time"),
        ("x A/07:00 B/", {}, "line 7: the first and last calls"),
        ("x A/07:00", {}, "has 1 call for it"),
        ("x,GONE A/07:00 B/07:20", {}, "trips.txt, line 4: route 'GONE' is not in routes.txt"),
        ("x,O A/07:00 B/07:20", {"routes": ["O,O,rail"]}, "route_type 'rail' is not a number"),
        ("x,R,X A/07:00 B/07:20", {"calendar": ["X,1,1,1,1,1,1,1,1.1.27,"]}, "not YYYYMMDD"),
        ("x A/07:00 B/07:20", {"frequencies": ["x,07:00:00,08:00:00,0"]}, "a headway of 30 s"),
        ("x A/07:00 B/07:20", {"frequencies": ["x,09:00:00,08:00:00,600"]}, "before start_time"),
        ("x A/07:00 B/07:00", {}, "no running time"),
    ],
)
def test_a_bad_trip_is_left_out_and_named(trip, rows, words):
    feed = feed_of(OUT, BACK, trip, **rows)
    trips, notes = read(feed, min_turn=0)
    assert (list(trips), words in notes, "trip x" in notes) == (["t1", "t2"], True, True)
    with pytest.raises(rs.InputError, match=words):
        read(feed, min_turn=0, strict=True)


def test_rows_that_are_repeated_or_never_dated_are_named():
    feed = feed_of(OUT, "x,R,NEVER A/07:00 B/07:20", stops=["B,Other,50.5,19"], trips=["t1,Q,ALL"])
    trips, notes = read(feed)
    assert [(trip.id, trip.destination) for trip in trips.values()] == [("t1", "Birch")]
    said = "stop 'B' is listed twice", "trip 't1' is listed twice", "in no calendar file: x"
    assert all(words in notes for words in said)


def test_a_day_of_only_bad_trips_is_refused():
    with pytest.raises(rs.InputError, match=r"no trip of that day can be read.*stop 'Z'"):
        read(feed_of("x A/07:00 Z/07:20"))


# Distances


@pytest.mark.parametrize(
    "place", ["0,0", "19,50.18", "-50.18,19", "5018,1900", "north,", "50.18,21"]
)
def test_a_bad_coordinate_is_passed_over(place):
    trips, notes = read(feed_of("t1 A/06:00 X/06:10 C/06:20", stops=[f"X,Elm,{place}"]))
    assert (trips["t1"].km, trips["t1"].via[0].km, "Elm (X)" in notes) == (44.03, 22.02, True)


@pytest.mark.parametrize(
    "calls", ["A/6:00 X/6:05 Y/6:10 B/6:20 C/6:40", "A/6:00 X/6:10 B/6:20 Y/6:30 C/6:40"]
)
def test_several_misplaced_stops(calls):
    trips, notes = read(feed_of(f"t1 {calls}", stops=["X,Elm,19,50.05", "Y,Fir,19,50.1"]))
    assert (trips["t1"].km, "not used: Elm (X), Fir (Y)." in notes) == (44.03, True)


def test_a_misplaced_terminus_is_reached_at_the_trips_own_speed():
    trips, _ = read(feed_of("t1 A/06:00 B/06:20 X/06:30", stops=["X,Elm,19,50.27"]))
    assert trips["t1"].km == pytest.approx(33, abs=0.1)


def test_a_slip_in_a_time_is_not_blamed_on_the_map():
    imported = rs.import_gtfs(feed_of("t1 A/06:00 B/06:01", "t2 C/07:00 A/07:40"), DATE)
    assert imported.instance.trips[0].km == 22.02
    assert any("impossible speed of 1,321 km/h" in text for text in imported.warnings)


@pytest.mark.parametrize(
    ("marks", "km"),
    [
        ((0, 21000), 21),
        ((0, 13), 20.92),
        ((0, 68898), 21),
        ((100, 121), 21),
        ((0, 50), 50),
        ((0, 2100), 22.02),
        ((0, 0.5), 22.02),
        ((21, 0), 22.02),
        ((0, "far"), 22.02),
    ],
)
def test_each_trips_distance_is_judged_against_the_map(marks, km):
    sound = "t1 A/06:00/0 B/06:20/21", "t2 B/06:30/0 A/06:50/21"
    trips, _ = read(feed_of(*sound, "x A/07:00/{} B/07:40/{}".format(*marks)))
    assert [trip.km for trip in trips.values()] == [21, 21, km]


def test_the_unit_can_be_stated():
    feed = feed_of("t1 A/06:00/0 B/06:20/21")
    lengths = [read(feed, distance_unit=unit)[0]["t1"].km for unit in (None, "mi", "map")]
    assert lengths == [21, 33.8, 22.02]


# Large feeds


@pytest.mark.slow
def test_buses_take_no_memory_and_progress_is_reported():
    buses = [f"bus{n // 30},06:00:00,06:00:00,a stop with a long id,{n}," for n in range(100_000)]
    feed, seen = feed_of(OUT, BACK, stop_times=buses), []
    read(feed)
    tracemalloc.start()
    read(feed, on_progress=lambda *report: seen.append(report))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = (feed / "stop_times.txt").stat().st_size
    assert peak < 0.8 * size
    assert [(name, round(done / total, 1)) for name, done, total in seen] == [
        ("stop_times.txt", 0.5),
        ("stop_times.txt", 1.0),
    ]
