"""Evaluates a user's formulas in compiled code, without compiling anything for them.

A formula becomes a graph in which equal terms are shared. It is differentiated there, and then laid
out as a list of instructions, the tape, which one precompiled kernel runs.
"""
