"""The store's keys that tests look at. They are spelt out, so a change of layout fails a test."""

INDEX = "seatgate:1:index"
CHANGES = "seatgate:1:changes"
URGENT_JOBS = "seatgate:1:{jobs}:urgent"
BULK_JOBS = "seatgate:1:{jobs}:bulk"
REPORT_JOBS = "seatgate:1:{jobs}:reports"
NETWORKS_DUE = "seatgate:1:{networks}:due"
SWEEP_LEASE = "seatgate:1:sweep"

flight = "seatgate:1:flight:{{{}}}".format
edit = "seatgate:1:{{edits}}:edit:{}".format
edit_pending = "seatgate:1:{{edits}}:pending:{}".format
task = "seatgate:1:{{tasks}}:task:{}".format
