"""Reading a lab's counts."""
