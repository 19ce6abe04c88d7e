"""A planner's evening: plan the day, then hand on a table and a page."""

from pathlib import Path

import railstitch

instance = railstitch.read_instance(Path(__file__).with_name("day.json"))
result = railstitch.plan(instance, time_limit=60, gap=0.02)
print(f"{len(result.plan.rotations)} units, objective {result.plan.objective:.1f}")

per_unit = railstitch.tables(instance, result.plan)["per_unit"]
print(per_unit.groupby("type")[["trips", "km", "cost"]].sum())

railstitch.write_plan(result.plan, "plan.json")
railstitch.report(instance, result.plan, "report.html")
