"""Every change to a flight is an edit. This folder applies edits, logs them and undoes them."""
