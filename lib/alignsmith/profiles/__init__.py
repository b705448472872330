"""Profiles: the weighted columns of alignments, which the sum-product core aligns like sequences."""
