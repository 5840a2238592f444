"""Misbehaving on purpose. Nothing here is loaded until the console's first `fault` line.

A *saboteur* then takes the meter's place towards the loop, and spoils what passes between the two.
Faults are in RAM only: a reset ends them. ESMR has a saboteur of its own, and shares `grammar` and
`armed`.
"""
