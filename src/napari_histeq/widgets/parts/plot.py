"""A plot in napari's colours."""

import pyqtgraph as pg
from napari import Viewer
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QSizePolicy


def theme_colour(viewer: Viewer, role: str) -> str:
    """Return a colour of the viewer's theme, such as "text" or "background"."""
    return str(getattr(get_theme(viewer.theme), role).as_hex())


class Plot(pg.GraphicsView):
    """A view box over an axis. pyqtgraph's own plot would bring menus and buttons."""

    def __init__(self, viewer: Viewer, height: int, left_axis: bool = False) -> None:
        super().__init__()
        self._viewer, self._height = viewer, height
        self.box = pg.ViewBox(enableMenu=False, enableMouse=False, defaultPadding=0.03)
        self.bottom = pg.AxisItem("bottom", linkView=self.box, maxTickLength=3)
        self.bottom.setHeight(self.fontMetrics().height() + 8)
        self._axes = [self.bottom]
        grid = pg.GraphicsLayout()
        grid.setContentsMargins(4, 2, 8, 0)
        grid.setSpacing(0)
        #: A second scale for the same width, which is hidden until it is given one.
        self.top = pg.AxisItem("top", maxTickLength=3)
        self.top.hide()
        self._axes.append(self.top)
        for row, item in enumerate((self.top, self.box, self.bottom)):
            grid.addItem(item, row, 1)
        if left_axis:
            self._axes.append(pg.AxisItem("left", linkView=self.box, maxTickLength=3))
            grid.addItem(self._axes[-1], 1, 0)
        self.setCentralItem(grid)
        self.setMinimumHeight(height)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.restyle()
        viewer.events.theme.connect(self.restyle)

    def sizeHint(self) -> QSize:
        return QSize(200, self._height)

    def restyle(self, *_: object) -> None:
        """Take on the viewer's theme."""
        self.ink = theme_colour(self._viewer, "text")
        self.setBackground(theme_colour(self._viewer, "background"))
        for axis in self._axes:
            axis.setPen(self.ink)
            axis.setTextPen(self.ink)
