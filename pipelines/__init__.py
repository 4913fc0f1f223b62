"""The pass manager, the pipeline syntax and the named pipelines."""
