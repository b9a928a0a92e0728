"""`python -m geocoloc`."""

from geocoloc.cli import main

if __name__ == "__main__":
    main(prog_name="geocoloc")
