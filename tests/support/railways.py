"""Small railways whose right plans can be seen."""

import railstitch as rs

OUT, BACK = "out A 08:00 B 08:30", "back B 17:00 A 17:30"


def railway(*trips, days=7, depots="AB", **tables):
    """A trip is "ID ORIGIN HH:MM DESTINATION HH:MM [DAYS]", and runs 30 km."""

    def row(text):
        names = "id", "origin", "departure", "destination", "arrival"
        fields = dict(zip(names, text.split(), strict=False))
        on = [[int(day) for day in digits] for digits in text.split()[5:]]
        return fields | {"km": 30} | ({"days": on[0]} if on else {})

    return rs.Instance.model_validate(
        {
            "format": 1,
            "days": days,
            "rules": {"alpha": 0.01, "min_turn": 10, "cyclic": True},
            "unit_types": [kind()],
            "depots": [{"station": station, "type": "u"} for station in depots],
            "trips": [row(text) for text in trips],
            **tables,
        }
    )


def kind(name="u", **fields):
    return {"id": name, "seats": 100, "cost_per_km": 7, "cost_per_day": 100, **fields}


def slot(station="A", start="22:00", until="28:00", places=1, **fields):
    row = {"id": "works", "station": station, "from": start, "until": until, "places": places}
    return row | fields


def both_ways(a, b, minutes, km):
    return [
        {"origin": x, "destination": y, "minutes": minutes, "km": km} for x, y in (a + b, b + a)
    ]


def with_a_branch():
    """Diesels shuttle between C and D. Only electric units come to the workshop at A in service."""

    def shuttle(a, b, kinds, minutes, km, hours):
        for hour in hours:
            for origin, destination in (a + b, b + a):
                times = {"departure": f"{hour:02}:00", "arrival": f"{hour:02}:{minutes}"}
                ends = {"origin": origin, "destination": destination}
                yield {"id": f"{origin}{hour}", **ends, **times, "km": km, "types": kinds}

    homes = {"electric": "AB", "diesel": "ACD"}
    return rs.Instance.model_validate(
        {
            "format": 1,
            "days": 7,
            "rules": {"alpha": 0.01, "min_turn": 8, "cyclic": True},
            "unit_types": [
                kind("electric", max_km=1500),
                kind("diesel", max_km=700, max_hours=120),
            ],
            "depots": [{"station": at, "type": name} for name in homes for at in homes[name]],
            "empty_runs": [*both_ways("A", "B", 40, 45), *both_ways("A", "C", 70, 60)],
            "workshops": [slot(start="23:00", until="27:30", places=2)],
            "trips": [
                *shuttle("A", "B", ["electric"], 50, 45, range(6, 22, 2)),
                *shuttle("C", "D", ["diesel"], 30, 20, range(6, 21, 2)),
            ],
        }
    )
