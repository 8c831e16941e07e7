"""The Helstrom error and the Holevo rate of the mixed states that a noisy channel delivers."""
