"""A DSMR 4 gas meter, by radio or by wire. "§" is a clause of the P2 companion standard 4.2.2.

The valve is that of version 4.0.7.
"""
