"""The imputer: how it reads columns, fills cells, and gives a table back."""
