"""The p-value methods within strata, where weights take the sums off any one lattice."""
