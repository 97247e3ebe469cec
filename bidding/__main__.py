"""`python -m bidding` is the `vpp` command."""

from bidding.cli import main

if __name__ == "__main__":
    main()
