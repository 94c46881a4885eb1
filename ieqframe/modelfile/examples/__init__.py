"""The example model files. The attribute `bcs_gap` is the path of bcs-gap.toml, for its entry point."""

from pathlib import Path


def __getattr__(name: str) -> Path:
    path = Path(__file__).with_name(f"{name.replace('_', '-')}.toml")
    if not path.is_file():
        raise AttributeError(f"There is no example called {name!r}.")
    return path
