"""A model file as a `Model`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, Field

from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.modelfile.blueprint import Blueprint
from ieqframe.modelfile.builder import build
from ieqframe.modelfile.data import read_data
from ieqframe.modelfile.document import SIZE_LIMIT, Document
from ieqframe.modelfile.parameters import changed
from ieqframe.text import read_text


class FileModel(Model):
    """A model that was read from a file. It carries its text and its data, and needs the file no more."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    blueprint: Blueprint = Field(repr=False)
    values: tuple[Any, ...]

    @property
    def name(self) -> str:
        """The file's name, without its folder and extension."""
        return Path(self.blueprint.document.name).stem

    @property
    def source(self) -> str:
        """The file's text."""
        return self.blueprint.document.text

    @property
    def title(self) -> str:
        return self.blueprint.document.tables.title

    @property
    def fingerprint(self) -> str:
        """A digest of the text and of all the data that it reads."""
        return self.blueprint.fingerprint

    @property
    def _first_fingerprint(self) -> str:
        """As the first release's sweep folders hold it."""
        from ieqframe.modelfile.first_release import first_contents

        contents = self.blueprint.data_names.contents(lambda earlier: first_contents(earlier, self.source))
        return self.blueprint.digest(contents)

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(zip(self.blueprint.parameters, self.values, strict=True))

    def with_parameters(self, /, **changes: Any) -> Self:
        values = self.parameters | changed(self.blueprint.parameters, changes)
        return type(self)(blueprint=self.blueprint, values=tuple(values.values()))

    def _with_symbols(self, symbols: Mapping[str, Any]) -> Self:
        return self.model_copy(update={"values": tuple({**self.parameters, **symbols}.values())})

    def system(self) -> System:
        return build(self.blueprint, self.parameters)

    def __repr_args__(self) -> Any:
        return [(None, self.blueprint.document.name), *self.parameters.items()]


def read(path: Path, allow_outside: bool) -> FileModel:
    document = Document(str(path), read_text(path, SIZE_LIMIT))
    blueprint = Blueprint(document, read_data(document, path.parent, allow_outside))
    model = FileModel(blueprint=blueprint, values=tuple(p.default for p in blueprint.parameters.values()))
    model.system()  # so that every fault in the file shows now
    return model
