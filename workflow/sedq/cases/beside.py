"""A file that a config names is looked for beside that config, before the working folder."""

from contextlib import suppress
from pathlib import Path
from typing import Any


def with_files_beside(config: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings that were read from `config`, with the path of each file that lies beside it."""

    def found(name: Any) -> Any:
        with suppress(OSError, ValueError):  # such as a name that is too long
            if isinstance(name, str) and (config.parent / name).is_file():
                return str(config.parent / name)
        return name

    def inside(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: (found if key == "file" else inside)(one) for key, one in value.items()}
        return [*map(inside, value)] if isinstance(value, list) else value

    def entries(value: Any) -> Any:
        return [*map(entries, value)] if isinstance(value, list) else inside(found(value))

    return settings | {
        key: entries(settings[key]) for key in settings.keys() & {"cases", "systems"}
    }
