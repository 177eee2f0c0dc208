"""The encodings and their operators. `tools` and `make_toolbox` are their public face."""
