"""lfcdesign beside what a competent user would write with python-control. Run with `make bench`."""
