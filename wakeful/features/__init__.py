"""From a recording's samples to windows, their quality and their features, offline or live.

It may import `wakeful.recordings`.
"""
