"""The `studies` command."""

import json
import sys
from argparse import Namespace

from ..scenes.errors import InputError, unknown
from ..scenes.files.json_schema import sweep_schema
from ..scenes.files.sources import study_files
from ..scenes.files.yaml_reader import read_yaml


def studies(options: Namespace) -> None:
    """List the built-in studies, or print one's sweep file, or print the JSON Schema of sweep files."""
    files = study_files()
    if options.schema:
        print(json.dumps(sweep_schema(), indent=1))
    elif options.name is None:
        width = max(map(len, files))
        for name, file in files.items():
            print(f"{name:{width}}  {read_yaml(file)['description']}")
    elif options.name in files:
        sys.stdout.write(files[options.name].read_text(encoding="utf-8"))
    else:
        raise InputError(unknown("study", options.name, files))
