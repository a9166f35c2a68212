"""The rules that choose intervals, one policy per file, and the parts that they share."""
