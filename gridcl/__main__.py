"""`python -m gridcl` is the command `gridcl`."""

from gridcl._cli import main

if __name__ == "__main__":
    main()
