"""The built-in node types: FAMILY/TYPE.py holds one each, and files that start with _ hold what they share."""
