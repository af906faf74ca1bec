"""The evolutionary planner, on scenes cut from Dapai."""
