"""Reading recordings, labels and manifests, and simulating them.

It imports no other package of Wakeful.
"""
