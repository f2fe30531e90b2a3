from dnr_core.linear.grid import build_loading as build_loading
