"""What a comparison measures in each run, and its statistics over the seeds."""
