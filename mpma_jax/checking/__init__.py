"""What `verify` holds a report and a proof to. No run uses it."""
