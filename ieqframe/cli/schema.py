"""ieqframe schema"""

import json

from ieqframe.cli.options import JsonOption


def schema(as_json: JsonOption = False) -> None:
    """Print the JSON Schema of model files, for editors."""
    from ieqframe.modelfile.json_schema import json_schema

    print(json.dumps(json_schema(), indent=None if as_json else 2), flush=True)
