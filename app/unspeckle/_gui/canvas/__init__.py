"""The pictures: laying them out, drawing on them, and the mouse."""
