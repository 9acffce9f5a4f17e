"""Reading DVC's YAML files without DVC, which is slow to import and stops at a damaged one."""

from pathlib import Path
from typing import Any


def parse_yaml(source: Path | str) -> dict[str, Any]:
    """Parse a file or a text. One that is absent, damaged or no mapping gives an empty dict."""
    # Not at the top, since `wakeful --help` imports this module.
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        document = YAML(typ="safe").load(source)
    except (FileNotFoundError, YAMLError):
        return {}
    return document if isinstance(document, dict) else {}
