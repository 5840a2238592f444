"""First contact with an E-meter: how far it got, and which open setting is in the way.

`steps` judges a trace, by what `evidence` finds in it. `bench/trials.py` makes such a trace.
"""
