"""A DSMR 4 E-meter, by radio or by wire. "§" is a clause of the P2 companion standard 4.2.2."""
