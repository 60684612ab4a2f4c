"""This package reads and writes CSV and XLSX tables, independently of what they contain."""
