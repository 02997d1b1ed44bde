"""`python -m jaxpv`."""

from jaxpv.cli import run

if __name__ == "__main__":
    run()
