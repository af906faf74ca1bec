"""The fleet paper's scheduler and controller as published, for comparison."""
