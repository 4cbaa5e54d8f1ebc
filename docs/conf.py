import xfrac

project, release = "xfrac", xfrac.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "jupyter_execute"]
html_theme, html_title, html_show_copyright = "furo", "xfrac", False
autodoc_member_order, autodoc_typehints = "bysource", "none"
myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 600, True
nb_output_stderr = "remove"
