"""Files to rail objects. Units are converted here and nowhere else."""
