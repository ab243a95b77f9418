"""Fill the gaps in multidimensional time series, and forecast them."""

__version__ = "0.1.0"
