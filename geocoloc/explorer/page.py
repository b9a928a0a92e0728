"""`Explorer`: the page, in a notebook or as a file."""

import html
from importlib.resources import files
from pathlib import Path

from geocoloc.errors import GeocolocError
from geocoloc.explorer.map_data import map_data
from geocoloc.explorer.rule_data import rule_data
from geocoloc.export import summary
from geocoloc.export.new_files import new_file
from geocoloc.export.templates import templates
from geocoloc.reading.files import PathLike
from geocoloc.results.record import RunRecord

_SCRIPTS = ["packing", "rules", "table", "zone", "map", "details", "start"]


class Explorer:
    """What `Result.explorer` returns: findings and rules, linked to a map and to charts.

    A notebook displays it. The page holds every rule's figures, from which the cases' places can
    be worked out, so it is as confidential as the cases. So is a notebook that keeps it as output.
    """

    def __init__(self, run: RunRecord) -> None:
        try:
            from bokeh.resources import Resources

            from geocoloc.explorer.figures import figure_items
        except ImportError as error:
            raise GeocolocError(
                f"The explorer needs bokeh ({error}). Install geocoloc with its `explore` extra."
            ) from None
        own = files("geocoloc.explorer")
        self._noun = run.noun
        self._page = (
            templates("geocoloc.explorer")
            .get_template("page.html")
            .render(
                noun=run.noun,
                outcomes=list(run.facts["cases"]),
                conclusion=summary.words("conclusion", run),
                design=summary.words("design", run),
                settings=run.settings,
                has_controls=run.has_controls,
                notes=run.notes,
                bokeh=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
                data={"rules": rule_data(run), "map": map_data(run), "figures": figure_items()},
                scripts=[(own / "scripts" / f"{name}.js").read_text("utf-8") for name in _SCRIPTS],
            )
        )

    def __repr__(self) -> str:
        return f"<An explorer of {self._noun}s. Display it in a trusted notebook, or save it.>"

    def _repr_html_(self) -> str:
        # A frame of its own needs no extension, and keeps the page away from the notebook.
        return (
            f'<div><iframe title="Explorer of {self._noun}s" sandbox="allow-scripts" '
            f'style="width: 100%; height: 1400px; border: 0" srcdoc="{html.escape(self._page)}">'
            "</iframe></div>"
        )

    def save(self, path: PathLike) -> Path:
        """Write the page as one new HTML file, which needs no network and no kernel.

        Returns
        -------
        Path
            The file. One that exists already is refused.
        """
        with new_file(path) as (aside, file):
            aside.write_text(self._page, encoding="utf-8")
        return file
