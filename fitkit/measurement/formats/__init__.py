"""A parser for each file format. Each gives `Table`s, which `assemble` turns into a sweep."""
