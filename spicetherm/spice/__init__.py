"""Netlists, running ngspice, and comparing its answers with the built-in ones."""
