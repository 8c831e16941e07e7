"""Detectors of whole codewords."""
