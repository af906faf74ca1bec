"""Sparse 3D convolution: voxels, who neighbours whom, and the back ends that multiply."""
