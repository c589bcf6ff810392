"""One run of one method, and what the runs of a solve share: limits, history, threads and memory."""
