"""The functional program: the stylesheet, specialised on the view."""
