"""Small feeds made to order, and a reader of exported ones that shares no code with the product."""

import csv
import io
from collections import defaultdict
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from zipfile import ZipFile

DATE = "2027-01-05"
STOPS = ["A,Alder,50.00,19.00", "B,Birch,50.18,19.00", "C,Cedar,50.36,19.00", "D,Dam,50.18,19.30"]
WEEKDAYS = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
HEADERS = {
    "agency": "agency_id,agency_name,agency_url,agency_timezone",
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station",
    "routes": "route_id,route_short_name,route_type",
    "calendar": f"service_id,{WEEKDAYS},start_date,end_date",
    "calendar_dates": "service_id,date,exception_type",
    "trips": "trip_id,route_id,service_id,trip_short_name,block_id",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled",
    "frequencies": "trip_id,start_time,end_time,headway_secs",
    "transfers": "from_trip_id,to_trip_id,transfer_type",
}


def feed_of(*runs, **more):
    """A trip is "ID[,ROUTE,SERVICE,NUMBER,BLOCK] STOP/TIME[/DISTANCE] ...". `more` adds rows."""
    rows = defaultdict(list)
    rows["agency"] = ["X,Example Rail,https://example.org,Europe/Warsaw"]
    rows["stops"] = list(STOPS)
    rows["routes"] = ["R,R1,2", "Q,R2,109", "M,M1,1", "BUS,B1,3"]
    weeks = {"ALL": "1,1,1,1,1,1,1", "WK": "1,1,1,1,1,0,0", "SA": "0,0,0,0,0,1,0"}
    rows["calendar"] = [f"{name},{days},20270101,20270131" for name, days in weeks.items()]
    for name, added in more.items():
        rows[name] += added
    for trip in runs:
        head, *calls = trip.split()
        fields = head.split(",")
        rows["trips"].append(",".join(fields + ["", "R", "ALL", "", ""][len(fields) :]))
        for sequence, call in enumerate(calls):
            stop, time, distance = [*call.split("/"), ""][:3]
            time = time and f"{time}:00"
            rows["stop_times"].append(f"{fields[0]},{time},{time},{stop},{sequence},{distance}")
    Path("feed").mkdir(exist_ok=True)
    for name, lines in rows.items():
        Path("feed", f"{name}.txt").write_text("\n".join([HEADERS[name], *lines, ""]), "utf-8")
    return Path("feed")


class Published:
    def __init__(self, path):
        with ZipFile(path) as archive:
            self.tables = defaultdict(list)
            for name in archive.namelist():
                text = io.StringIO(archive.read(name).decode("utf-8-sig"))
                self.tables[name.removesuffix(".txt")] = list(csv.DictReader(text))
        calls = defaultdict(list)
        for row in self.tables["stop_times"]:
            calls[row["trip_id"]].append(row)
        self.spans = {}
        for trip, rows in calls.items():
            rows.sort(key=lambda row: int(row["stop_sequence"]))
            self.spans[trip] = rows[0]["departure_time"], rows[-1]["arrival_time"]
        ids = [row["trip_id"] for row in self.tables["trips"]]
        assert sorted(ids) == sorted(self.spans)

    def trips_on(self, day):
        day = date.fromisoformat(str(day))
        stamp, weekday = f"{day:%Y%m%d}", WEEKDAYS.split(",")[day.weekday()]
        runs = {
            row["service_id"]: row[weekday] == "1" and row["start_date"] <= stamp <= row["end_date"]
            for row in self.tables["calendar"]
        }
        for row in self.tables["calendar_dates"]:
            if row["date"] == stamp:
                runs[row["service_id"]] = row["exception_type"] == "1"
        return [row for row in self.tables["trips"] if runs.get(row["service_id"])]

    def blocks_on(self, day):
        """Each block's trips in time order, which must not overlap."""
        blocks = defaultdict(list)
        for row in sorted(self.trips_on(day), key=lambda row: self.spans[row["trip_id"]]):
            if row.get("block_id"):
                blocks[row["block_id"]].append(row["trip_id"])
        for trips in blocks.values():
            assert all(self.spans[a][1] <= self.spans[b][0] for a, b in pairwise(trips)), trips
        return dict(blocks)

    def month(self, first):
        """The times of the trips on each of 31 dates, whose blocks are checked on the way."""
        days = [date.fromisoformat(first) + timedelta(n) for n in range(31)]
        for day in days:
            self.blocks_on(day)
        return [sorted(self.spans[row["trip_id"]] for row in self.trips_on(day)) for day in days]
