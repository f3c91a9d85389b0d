"""`sweep show`: describe a model or a result."""

import os
import warnings

import click

import sweep
from sweep._cli import options
from sweep._cli.terminal import say


@click.command()
@click.argument("source", metavar="MODEL|FILE")
@options.infected
@click.option("--latex", is_flag=True, help="Print a model's equations and R0 as LaTeX.")
def show(source: str, infected: list[str] | None, latex: bool) -> None:
    """Describe a model or a result.

    For a model: its equations, new infections, disease-free state, R0, and what was proved of it.
    For a result: its axes, options, ranges and flagged cells, or how far an unfinished scan
    is.

    \b
    Examples:
      sweep show sis_saturated
      sweep show my_model.toml --latex
      sweep show sidarthe.xml --infected I,D,A,R,T
      sweep show scan.nc
    """
    from sweep._cli.benchmark_table import benchmark_table
    from sweep._cli.bifurcation_tables import (
        basin_report,
        branch_report,
        outcome_report,
        regime_report,
        special_points,
    )
    from sweep._cli.files import is_result, unfinished
    from sweep._cli.fit_tables import fit_table, sensitivity_table
    from sweep._cli.summary import settings, summary
    from sweep._store.paths import as_path
    from sweep._store.reading import exists

    source = os.path.expanduser(source)
    if latex:
        from sweep._analyses.formula import in_latex
        from sweep._model.files import model_of

        if is_result(source):
            with sweep.open_dataset(source) as ds:
                say(in_latex(model_of(ds)))
        else:
            say(in_latex(sweep.load_model(source, infected=infected)))
        return
    if not is_result(source):
        from sweep._structure.contacts import with_contact_sums
        from sweep._structure.report import describe_structure
        from sweep._threshold.report import describe

        model = sweep.load_model(source, infected=infected)
        structure = describe_structure(with_contact_sums(model._system))
        say(f"{describe(model)}\n\n{structure}".rstrip())
        return
    if progress := unfinished(source):
        say("\n".join(progress).rstrip())
        if not exists(as_path(source)):
            return
        say(f"\nUntil then, {source} holds an earlier result:")
        warnings.simplefilter("ignore", sweep.SweepWarning)  # which would say the same again
    with sweep.open_dataset(source) as ds:
        if ds.attrs.get("sweep_kind") == "benchmark":
            attrs = {key: value for key, value in ds.attrs.items() if key != "recommendation"}
            say(f"{ds.attrs.get('model_name', 'result')}: benchmark")
            say(f"{settings(attrs, options=True)}\n\n{benchmark_table(ds)}")
        elif ds.attrs.get("sweep_kind") == "boundaries":
            title = f"{ds.attrs.get('model_name', 'result')}: boundaries"
            say("\n".join(filter(None, [title, settings(ds.attrs, options=True)])))
            say(special_points(ds))
        elif ds.attrs.get("sweep_kind") == "bifurcate" and not ds["regime"].dims:
            say(regime_report(ds))
        elif (kind := ds.attrs.get("sweep_kind")) in ("fit", "sensitivity"):
            say(fit_table(ds) if kind == "fit" else sensitivity_table(ds))
            say("\n".join(f"note: {x}" for x in ds.attrs[f"{kind}_note"].splitlines()))
        elif ds.attrs.get("sweep_kind") == "basins":
            say(basin_report(ds))
        elif ds.attrs.get("sweep_kind") == "branches":
            say(branch_report(ds))
        else:
            say("\n".join(filter(None, [summary(ds, options=True), outcome_report(ds)])))
