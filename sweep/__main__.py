"""`python -m sweep` is the command `sweep`."""

from sweep._cli.command import main

if __name__ == "__main__":
    main(prog_name="sweep")
