"""The `ieqframe yangmills` commands."""

import typer

app = typer.Typer(help="Studies of the Yang–Mills models.")
