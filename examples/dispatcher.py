"""A dispatcher's morning: a unit fails at 07:10. What are the options?"""

from pathlib import Path

import railstitch

here = Path(__file__).parent
instance = railstitch.read_instance(here / "day.json")
plan = railstitch.read_plan(here / "day-plan.json", instance)
incident = railstitch.read_incident(here / "incident.json")

best = railstitch.reschedule(instance, plan, incident, alternatives=3, time_limit=5).plan
for number, option in enumerate([best, *best.alternatives], 1):
    print(f"Plan {number}, with {len(option.uncovered)} uncovered:")
    for step in option.instructions:
        print(f"  {step.time // 3600:02}:{step.time // 60 % 60:02} {step.station}: {step.text}")
