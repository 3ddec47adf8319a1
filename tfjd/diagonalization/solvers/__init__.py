"""The solvers that go beyond the paper, and their shared kernel."""
