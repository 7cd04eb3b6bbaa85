"""What a build needs beyond _config.yml: strictness, and buttons only where they can work."""

import os
from urllib.parse import urlsplit

import click
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

_HOSTS = ("github.com", "gitlab.com", "bitbucket.org")


def fail_on_warnings(app: Sphinx) -> None:
    """Report every warning and then fail, as ``--warningiserror --keep-going`` would."""
    app.keep_going = True


def every_page(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    """Read every page on each build, or a second build would pass over the first one's warnings."""
    return sorted(env.found_docs)


def set_buttons(app: Sphinx, config: Config) -> None:
    """Link to the repository if there is one. Without one, the theme fails at a launch button."""
    theme = config.html_theme_options
    address = _linkable(os.environ.get("BOOK_REPOSITORY") or theme["repository_url"])
    theme["repository_url"] = address
    theme["use_repository_button"] = bool(address)
    if not address:
        theme["launch_buttons"] = {}


def _linkable(address: str) -> str:
    """The repository's address, or nothing if the theme would stop at a host it does not know."""
    if address and (urlsplit(address).hostname or "").removeprefix("www.") not in _HOSTS:
        click.echo(
            f"The site will have no repository or launch buttons, because {address} "
            f"is not a web address on one of {', '.join(_HOSTS)}.",
            err=True,
        )
        return ""
    return address.rstrip("/")


def setup(app: Sphinx) -> dict[str, bool]:
    fail_on_warnings(app)
    app.connect("config-inited", set_buttons)
    app.connect("env-get-outdated", every_page)
    return {"parallel_read_safe": True}
