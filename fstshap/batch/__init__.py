"""Solving many inputs: in chunks and in order, here, on the cores or on a Dask cluster.

Start with stream.py, which cuts inputs into chunks. job.py is what is done to a chunk, and pools.py
says where. many.py is `explain_many`; the command line comes in through cli/batch_run.py.
"""
