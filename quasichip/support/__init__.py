"""What knows nothing of chips: errors, checks, files, progress, plots, tools and sweeps."""
