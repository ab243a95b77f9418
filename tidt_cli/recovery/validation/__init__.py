"""Hiding observed cells to learn the weights, the error and the error bars."""
