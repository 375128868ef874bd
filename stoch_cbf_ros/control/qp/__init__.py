"""The QP: find the command nearest a target that meets linear rows and limits."""
