"""The maintenance neighbourhood: changing a solution until every unit visits a workshop in time."""
