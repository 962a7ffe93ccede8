"""What a result looks like when it is printed, or shown in a notebook."""
