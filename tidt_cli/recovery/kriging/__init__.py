"""Kriging with a spectrum learned for each face.

The spectral solver minimises Σ w(ω, f) |X̂(ω, f)|² over the gaps, with weights w that the nuclear
norm dictates. Here w is the inverse of a power spectrum that is fitted to the data instead.
"""
