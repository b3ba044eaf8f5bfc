"""Where named monitor profiles are kept. Shell completion reads this, so it must not load NumPy."""

import os
from pathlib import Path


def profile_folder() -> Path:
    if moved := os.environ.get("STIMCLI_CONFIG"):
        return Path(moved).expanduser() / "monitors"
    from platformdirs import user_config_path

    return user_config_path("stimcli", appauthor=False) / "monitors"


def profile_names(folder: Path | None = None) -> list[str]:
    files = (folder or profile_folder()).glob("*.toml")
    return sorted(path.stem for path in files if not path.name.startswith("."))
