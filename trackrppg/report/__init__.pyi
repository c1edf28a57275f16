from .evaluation import write_evaluation
from .explanation.sheet import Sheet
from .explanation.walk import explanation_figures
from .heatmaps import heatmap_figure, regions_figure, write_heatmaps
from .overlay import write_overlay
from .page import write_report

__all__ = [
    "Sheet",
    "explanation_figures",
    "heatmap_figure",
    "regions_figure",
    "write_evaluation",
    "write_heatmaps",
    "write_overlay",
    "write_report",
]
