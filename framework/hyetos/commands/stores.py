"""Commands that read a result."""

import click

import hyetos.report


@click.command()
@click.argument("store")
@click.option("-o", "--output", metavar="FILE", help="The page to write.  [default: the store's name with .html]")
@click.option("--stations", metavar="LIST", help="Draw only these stations.")
@click.option("--bbox", metavar="LIST", help="Draw only this box: west,south,east,north.")
@click.option("--overwrite", is_flag=True, help="Replace a file that is not an earlier report.")
def report(store: str, output: str | None, stations: str | None, bbox: str | None, overwrite: bool) -> None:
    """Draw the result in STORE as one self-contained HTML page."""
    click.echo(f"wrote {hyetos.report.html(store, output, stations=stations, bbox=bbox, overwrite=overwrite)}")


@click.command()
@click.argument("store")
@click.argument("file")
@click.option("--variables", metavar="LIST", help="What to write.  [default: NetCDF all, CSV the main ones]")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def export(store: str, file: str, variables: str | None, overwrite: bool) -> None:
    """Write the result in STORE to FILE, which ends in .csv or .nc."""
    names = variables.split(",") if variables else None
    click.echo(f"wrote {hyetos.report.export(store, file, variables=names, overwrite=overwrite)}")
