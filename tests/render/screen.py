"""A Matplotlib backend that stands in for a window."""

from matplotlib.backend_bases import FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg


class FigureManager(FigureManagerBase):
    shown = False

    def show(self):
        self.shown = True


class FigureCanvas(FigureCanvasAgg):
    manager_class = FigureManager
