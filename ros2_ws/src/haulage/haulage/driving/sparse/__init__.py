"""Sparse 3D convolution: voxelisation, kernel maps and the convolution back ends."""
