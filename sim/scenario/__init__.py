"""What a run is given: the scenario's keys, its files' contents, and the plan made from them."""
