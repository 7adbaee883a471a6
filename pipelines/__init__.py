"""Whole jobs: designs, checks, studies, reports and the DVC stages."""
