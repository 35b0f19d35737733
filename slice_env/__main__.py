"""`python -m slice_env`, the same as the `slice-env` command."""

from slice_env.cli import main

if __name__ == "__main__":
    main()
