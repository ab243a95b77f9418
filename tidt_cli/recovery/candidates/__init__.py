"""The estimates that `auto` weighs against each other."""
