"""What every table shares, whether text, a spreadsheet or arrays: which column is which, and where its rows lie."""
