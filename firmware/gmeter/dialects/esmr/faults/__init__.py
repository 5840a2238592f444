"""ESMR's faults, which reach into its keys, schedule and updates. generic/faults has the others."""
