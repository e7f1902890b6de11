"""Tables, however a spreadsheet, a script or a person has saved them."""
