"""The theme and the HTML page that all plots share, as Plotly figures in JSON."""
