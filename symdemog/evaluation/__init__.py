"""Expression to a number with proved digits, by one rule for each kind of node.

`evaluator` is the way in. It imports the modules that register rules with `scope.rule`.
"""
