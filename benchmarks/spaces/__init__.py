"""Both model-based methods beside Optuna and NOMAD, on a problem with a count, a list and a category."""
