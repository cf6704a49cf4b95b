"""The checks that `verify` makes of a report and of a proof. No run uses them."""
