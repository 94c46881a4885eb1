"""Draws the pictures of the manual's gallery: python examples/gallery.py docs/images"""

import sys
from pathlib import Path

import ieqframe as ie

PICTURES = {
    "love": {"kappa": 0.01},
    "epidemic": {},
    "yang-yang": {},
    "karhunen-loeve": {},
    "deblur": {},
    "neural-field": {},
    "hard-spheres": {},
    "hubbard": {},
    "age-groups": {},
    "eliashberg": {},
    "lennard-jones": {},
}


def draw(folder: Path) -> None:
    for name, parameters in PICTURES.items():
        ie.solve(ie.load(name).with_parameters(**parameters)).plot(folder / f"{name}.png")
    ie.trace(ie.load("bratu"), "lambda", 0, 4).plot(folder / "bratu.png")


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
