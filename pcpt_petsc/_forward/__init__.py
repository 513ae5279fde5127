"""Mass carried forward under a computed policy: the transpose of a solve."""
