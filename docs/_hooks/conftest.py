"""The hooks have no examples, and import packages that the tests do not need."""

collect_ignore_glob = ["*.py"]
