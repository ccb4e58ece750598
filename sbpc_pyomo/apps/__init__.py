"""The applications. Each has its options, job, result and report in one folder, and none imports another."""
