"""Shows a result as text when it is printed, and as HTML in a notebook."""
