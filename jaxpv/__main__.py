"""`python -m jaxpv`."""

from jaxpv.cli import main

if __name__ == "__main__":
    main()
