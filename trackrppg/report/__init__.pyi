from .evaluation import write_evaluation
from .explanation.sheet import Sheet
from .explanation.walk import explanation_figures
from .heatmaps import difference_figure, heatmap_figure, regions_figure, write_heatmaps
from .overlay import write_overlay
from .page import write_report
from .side_by_side import write_side_by_side

__all__ = [
    "Sheet",
    "difference_figure",
    "explanation_figures",
    "heatmap_figure",
    "regions_figure",
    "write_evaluation",
    "write_heatmaps",
    "write_overlay",
    "write_report",
    "write_side_by_side",
]
