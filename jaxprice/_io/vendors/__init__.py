"""What books and chains know of listed options.

- `vendors` is the table of vendors' and brokers' column names and conventions.
- `symbols` and `phrases` read a contract's name, as a code or in words, and `naming` a column.
- `venues` has the exchanges' hours, styles and index roots.
- `listings` puts those together, for each row of a table.
"""
