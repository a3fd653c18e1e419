"""Print each dependency and extra of pyproject.toml, pinned to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for requirements in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in requirements:
        if ">=" not in requirement:
            raise SystemExit(f"each dependency needs a lower bound, got {requirement!r}")
        print(requirement.replace(">=", "=="))
