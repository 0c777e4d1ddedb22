"""Opens whatever a user names as a source of measurements."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from hotbed.core.shell import expand_home
from hotbed.store.folder import Folder
from hotbed.store.server import Server, is_url
from hotbed.store.source import Source

if TYPE_CHECKING:
    import xarray as xr


def open_source(source: str | os.PathLike[str]) -> Source:
    """The runs of a data folder or a shared Tiled server, for reading only.

    Parameters
    ----------
    source
        The folder, or the server's URL.
    """
    return Server(str(source)) if is_url(source) else Folder(source)


def load_table(source: str | os.PathLike[str]) -> "xr.Dataset":
    """The measurement table of a table file, a data folder or a shared Tiled server.

    Parameters
    ----------
    source
        The file, the folder or the server's URL.
    """
    if is_url(source) or expand_home(source).is_dir():
        with open_source(source) as opened:
            return opened.table()
    from hotbed.analysis.credit import credit_of
    from hotbed.analysis.files import read_table

    table = read_table(Path(source))
    if credit := credit_of(Path(source)):
        table.attrs["credit"] = credit
    return table
