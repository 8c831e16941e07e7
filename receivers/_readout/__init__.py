"""Reading out a code: from the detectors' tables to information and errors."""
