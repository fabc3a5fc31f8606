"""First-order kinetics: schemes, their spectra, and the compartments of pharmacokinetics."""
