"""Figures. Each function returns a matplotlib Figure, and none needs a screen."""
