"""One short script for each study, to run alone or to copy as the start of your own."""
