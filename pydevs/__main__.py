"""`python -m pydevs` is the `pydevs` command."""

from pydevs.cli import main

if __name__ == "__main__":
    main()
