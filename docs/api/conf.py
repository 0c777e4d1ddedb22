"""Sphinx settings for the API reference: ``make docs``."""

project = "hotbed"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
# Ophyd's and pydantic's own docstrings are not ours to mend.
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_use_ivar = True
html_theme = "nature"
html_show_copyright = False
