"""What will sell, and what stock would have been enough. It takes and gives arrays, and knows no file or model.

Every array of sales or of figures over time has a period to a row, and an item to a column.
"""
