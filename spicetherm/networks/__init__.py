"""Linear thermal networks: Foster, Cauer, and any graph of resistances and capacitances."""
