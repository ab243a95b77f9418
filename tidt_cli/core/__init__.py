"""The mathematics on arrays: the Hankel transform, spatial transforms, the t-SVD, solvers."""
