"""What the readers of cases, points and site tables share."""
