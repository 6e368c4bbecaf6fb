"""From runs to answers: recordings, replications and their statistics."""
