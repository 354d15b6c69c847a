"""The loop of a server, whatever holds its log: records in; results and checkpoints out."""
