"""Reading and writing any table, in CSV or XLSX, whatever it is about."""
