"""A Matplotlib figure that needs no pyplot. Import it only where a plot is drawn."""

import io

from matplotlib import figure


class Figure(figure.Figure):
    """A figure that a notebook shows as a picture, even before pyplot has drawn anything."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()
