"""The run itself, which takes a scenario through its days."""
