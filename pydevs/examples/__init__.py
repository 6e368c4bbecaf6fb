"""Models to read, run and measure with. `python -m pydevs.examples.demo` runs one."""
