"""`why --worst`: which lost messages did most to a run's worst moment.

measures.py says what is worst, reruns.py runs again with some drops delivered, search.py chooses
those, and answer.py puts it together.
"""
