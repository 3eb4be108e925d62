"""What a process says about itself, and the parts from which it says it."""
