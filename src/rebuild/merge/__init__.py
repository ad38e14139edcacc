"""From many agencies' reports to events: grouping, association, search, thresholding and edits."""
