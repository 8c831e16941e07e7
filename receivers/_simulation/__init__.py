"""The photon-level simulator. It shares no probability formula with the exact route."""
