"""The maintenance neighbourhood: rewiring a roster until every unit visits a workshop in time."""
