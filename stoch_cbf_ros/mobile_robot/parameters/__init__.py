"""The declarations of the drop-in's parameters. `BaseConfig` adds the checks that need geometry."""
