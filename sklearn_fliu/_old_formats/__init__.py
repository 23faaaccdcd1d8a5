"""All that serves the pickles of earlier releases.

`states` migrates a model as it is loaded. `labels` reads X as release 0.1.0 did, for the
models that it fitted. The reader calls each in one place, and nothing else knows of them.
"""
