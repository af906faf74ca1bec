"""The shipped weights on Dapai, which they were not trained on; and training at full size."""
