"""Compiled code: the kernels' decorators, their cache, array types, and HiGHS."""
