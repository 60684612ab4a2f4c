"""The plots that the commands and the console share, as JSON-ready Plotly figures."""
