"""Gets the checkout ready to be packaged.

usage: release.py REPOSITORY REF

It fails if REF is a tag that does not name the version. It then makes the README's links absolute, since a package's page
cannot follow relative ones, and gives the package its URLs.
"""

import re
import sys
from pathlib import Path


def version() -> str:
    [found] = re.findall(r'^version = "(.*)"$', Path("Cargo.toml").read_text("utf-8"), re.MULTILINE)
    return str(found)


def with_absolute_links(page: str, repository: str, name: str) -> str:
    """`page` with its links to files of the repository pointing at their copies under the tag or branch `name`."""
    relative = r"(?![a-z]+:|#)"
    page = re.sub(
        rf'src="{relative}', f'src="https://raw.githubusercontent.com/{repository}/{name}/', page
    )
    return re.sub(rf"\]\({relative}", f"](https://github.com/{repository}/blob/{name}/", page)


def main() -> None:
    _, repository, ref = sys.argv
    name = ref.split("/", 2)[-1]
    if ref.startswith("refs/tags/") and name != f"v{version()}":
        sys.exit(f"the tag is {name}, and the version in Cargo.toml is {version()}")
    readme, home = Path("README.md"), f"https://github.com/{repository}"
    readme.write_text(with_absolute_links(readme.read_text("utf-8"), repository, name), "utf-8")
    with Path("pyproject.toml").open("a", encoding="utf-8") as project:
        project.write(
            f'\n[project.urls]\nRepository = "{home}"\nDocumentation = "{home}/tree/{name}/docs"\n'
        )


if __name__ == "__main__":
    main()
