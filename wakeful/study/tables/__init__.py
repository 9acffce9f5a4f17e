"""Parquet files, and the DuckDB file that is built from them.

It imports no other folder of `wakeful.study`.
"""
