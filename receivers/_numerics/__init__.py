"""Numerical methods that the detectors share."""
