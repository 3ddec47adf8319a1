"""Run as `python -m benchmarks.held_out FOLDER [--clones DIR] [NAME ...]`."""

from benchmarks.held_out.gather import main

if __name__ == "__main__":
    main()
