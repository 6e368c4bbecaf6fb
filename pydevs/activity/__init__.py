"""Measures the load of models, places them on ranks, and moves them while they run."""
