"""The compiled step: one call takes a run of small messages through the graph and the dispatch.

It joins the kernels that `Graph.apply` and the dispatcher otherwise call one by one from Python.
"""
