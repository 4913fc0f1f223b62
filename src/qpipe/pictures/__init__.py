"""Pictures of a function: its circuit, its logic network, or its helpers over time."""

from qpipe.pictures.picture import VIEWS, Picture

__all__ = ["VIEWS", "Picture"]
