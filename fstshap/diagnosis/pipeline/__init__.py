"""Why a cascade of transducers and functions gave a wrong output.

Start with `Pipeline.diagnose` in pipeline.py. It runs the stages (run.py), searches for the stage
at fault and its rival (rivals.py), cuts the text where the two readings differ (pieces.py), and
describes each piece (findings.py). What a toolkit does between its stages is in fstshap/toolkits.
"""
