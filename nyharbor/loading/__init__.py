"""From a command's arguments and files to the inputs of a run, a stress or a comparison."""
