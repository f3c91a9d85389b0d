"""`sweep models`: list the shipped models."""

import click

import sweep
from sweep._cli.terminal import say, table


@click.command()
def models() -> None:
    """List the shipped models."""
    from sweep._model.files import shipped_names

    shipped = {name: sweep.load_model(name) for name in shipped_names()}
    say(table((name, " ".join(m.states), m.description or "") for name, m in shipped.items()))
    say("\n`sweep show NAME` prints a model's equations and its R0.")
