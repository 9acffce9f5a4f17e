"""Figures and the HTML report.

It may import the library up to `wakeful.inference`, and nothing of `wakeful.study`.
"""
