"""Model versions in `models/`, the promotion of a champion, and audits.

It may import every folder of `wakeful.study` but `tracking`.
"""
